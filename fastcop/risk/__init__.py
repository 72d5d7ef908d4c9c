"""Joint models, return periods, design events and their uncertainty."""

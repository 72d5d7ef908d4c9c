"""Minimum-information copulas: matrix scaling, multipliers, the search for bases, tables."""

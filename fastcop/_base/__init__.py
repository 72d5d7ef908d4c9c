"""Plain-Python pieces that every layer shares."""

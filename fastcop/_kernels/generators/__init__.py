"""Archimedean generators, one a file, for any number of variables."""

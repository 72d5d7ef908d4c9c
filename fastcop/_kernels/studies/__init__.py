"""Whole replicates of the ready studies."""

"""Kernels of regular vines, whose edges are the codes of bivariate copulas."""

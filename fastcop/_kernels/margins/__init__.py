"""Kernels of the marginal distributions: one file a family, and the drivers over them."""

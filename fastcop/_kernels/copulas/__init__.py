"""Copula kernels: one file a family, and the drivers that loop over them."""

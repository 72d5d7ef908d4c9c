"""Kernels that join a copula to its margins."""

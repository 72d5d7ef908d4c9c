"""Kernels for tests of fit, Kendall functions and posterior sampling."""

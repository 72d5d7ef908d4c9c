"""Copula families. Their public names are exported from `fastcop` itself."""

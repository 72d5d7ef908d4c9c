"""Archimedean copulas on a tree of generators; an exchangeable one is a single node."""

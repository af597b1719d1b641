"""Sparse LU for matrices that fill in: an order of elimination, the dense panels that it leads to, their factors."""

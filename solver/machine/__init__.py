"""Vectors, object code and its cache. Numba is imported only when a pass has to be compiled."""

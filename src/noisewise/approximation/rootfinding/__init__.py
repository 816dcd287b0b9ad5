"""Solving E g(x) = 0 from noisy calls of g."""

"""Numba kernels over raw arrays. Every kernel lives in this folder, so that one hash covers them all."""

"""Loops that numba compiles, the vectors and elementary functions that they use, and their cache on disk."""

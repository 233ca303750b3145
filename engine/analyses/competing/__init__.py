"""Analyses in which another event can forestall the one of interest."""

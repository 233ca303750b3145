"""Curves and comparisons that assume no family."""

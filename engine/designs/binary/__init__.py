"""Designs for outcomes that are yes or no."""

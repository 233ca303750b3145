"""Roots, quadrature, small linear algebra and Newton's method. Nothing here knows of survival."""

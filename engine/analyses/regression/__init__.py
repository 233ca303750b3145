"""Cox and parametric regression."""

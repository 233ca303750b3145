"""Mean survival: the observed curve, and a fitted tail beyond it."""

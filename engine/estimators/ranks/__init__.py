"""Estimators that stand on the order of the times alone."""

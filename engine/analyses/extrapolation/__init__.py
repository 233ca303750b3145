"""Survival beyond the end of a trial, for an economic model."""

"""A study's description, the data drawn from it, and its exact expectations."""

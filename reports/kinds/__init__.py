"""A presenter for each kind of result."""

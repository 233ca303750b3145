"""The presenters of analyses."""

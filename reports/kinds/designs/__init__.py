"""The presenters of designs."""

"""The published simulation studies, as requests."""

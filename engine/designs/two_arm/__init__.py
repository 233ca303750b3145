"""A comparison of two arms on a time to an event."""

"""Laws of a time to event: one file a family, and the wrappers that work on any of them."""

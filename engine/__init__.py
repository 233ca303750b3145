"""The statistics: pure functions on numpy arrays, with no HTTP, database or queue."""

# Raise it with any change that can move a bit of a simulation: chunks of two versions never merge.
ENGINE_VERSION = "2.1.0"

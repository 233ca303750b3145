"""Maximum likelihood on a batch of datasets, for any family."""

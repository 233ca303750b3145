"""Maximum likelihood for every family and every kind of censoring."""

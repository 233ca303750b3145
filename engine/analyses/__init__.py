"""One file a kind of fit. Each maps a batch of datasets to estimates and tests."""

"""A trial of several hypotheses that share one alpha, over several cuts of its data."""

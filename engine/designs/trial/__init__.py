"""Several hypotheses, on any endpoints, arms and subgroups, that share one alpha over several cuts."""

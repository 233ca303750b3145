"""Random, ordinary datasets, each fitted by riskset and by a slow search from many starts."""

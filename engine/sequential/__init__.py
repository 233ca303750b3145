"""Group-sequential testing of any normal statistic: spending, bounds and stopping chances."""

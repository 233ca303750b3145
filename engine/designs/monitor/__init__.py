"""The design `monitor`: a group-sequential trial as it runs."""

"""Time-to-event statistics for clinical trials."""

"""The fit `event-forecast`: when a blinded trial will reach its events."""

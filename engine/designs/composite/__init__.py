"""The choice between an endpoint and a composite of times to events."""

"""The share of patients who have the event, or ever will."""

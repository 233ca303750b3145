"""Results as tables, spreadsheets, plots and a report. Each starts from a result's JSON."""

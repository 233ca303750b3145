"""Users' data: a table of columns, read into the batch that analyses take."""

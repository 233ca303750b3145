"""Reading the files that people hold into tables."""

"""The workbench's files: plain ES modules that call the public API, served as they are."""

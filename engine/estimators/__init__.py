"""A batch goes in and arrays come out. Nothing here knows of requests or scenarios."""

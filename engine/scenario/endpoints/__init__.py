"""Two endpoints and their dependence."""

"""Trial designs: each answers at once, and returns the simulation that checks it."""

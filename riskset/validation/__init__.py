"""Published and peer values, and the means to work each one out again."""

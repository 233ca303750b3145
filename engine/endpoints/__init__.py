"""Two dependent endpoints: their copulas, their joint law, and draws from it."""

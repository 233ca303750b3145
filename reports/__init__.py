"""Results in words, tables, plots and pages. `kinds.catalogue.present` is the way in."""

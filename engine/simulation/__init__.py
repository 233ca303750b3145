"""A grid becomes cells, a cell blocks of replicates, and a block a summary that merges."""

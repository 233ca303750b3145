"""Exact derivatives by program: a formula in plain numpy is traced, differentiated and run on batches."""

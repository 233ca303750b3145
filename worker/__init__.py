"""Celery workers: they claim chunks from the ledger, run the engine and record what it gives."""

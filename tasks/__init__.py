"""Prefect tasks: read the store, call pure code, hand back rows."""

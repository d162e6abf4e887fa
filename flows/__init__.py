"""Prefect flows: order, retries and runners."""

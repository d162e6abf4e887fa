import pytest

from tailwatch.prices.sources import retry


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The waits between attempts, recorded and not slept."""
    asked = []
    monkeypatch.setattr(retry, "sleep", asked.append)
    return asked

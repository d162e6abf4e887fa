import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("TAILWATCH_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of third-party prices and reference results, which the repository does not hold."""
    if not DATA.is_dir():
        reason = f"no reference data in {DATA}; set TAILWATCH_DATA"
        if os.environ.get("TAILWATCH_REQUIRE_ALL"):
            pytest.fail(reason)
        pytest.skip(reason)
    return DATA

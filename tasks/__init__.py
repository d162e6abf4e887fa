"""The steps of a run: read the store, call pure code, hand back rows.

Only `steps` and `publish` import Prefect, so workers and commands that only read start quickly.
"""

import os

# Prefect reads this as it is imported.
os.environ.setdefault("DO_NOT_TRACK", "1")

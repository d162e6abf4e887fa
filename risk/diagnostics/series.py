"""What one series looks like."""

import numpy as np

from tailwatch.risk.arrays import Floats


def moments(x: Floats) -> dict[str, float | None]:
    """The standard deviation divides by n - 1. Kurtosis is 3 for a normal law."""
    centred, spread = x - x.mean(), x.std()
    return {
        "mean": float(x.mean()),
        "sd": float(x.std(ddof=1)),
        "skewness": float(np.mean(centred**3) / spread**3) if spread else None,
        "kurtosis": float(np.mean(centred**4) / spread**4) if spread else None,
    }

"""How often a compiled AR(1) skew-t fit is as likely as arch's own, as arch evaluates both.

Both fit from scratch on a month's first date and from the day before on its other dates. A miss counts
whatever arch found, and is marked if arch's fit is of a kind that Tailwatch avoids.

    python -m benchmarks.agreement --data DIR [--sample MONTHS] [--volatility NAME]
"""

import argparse
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from arch import arch_model

from tailwatch.config.catalogue import resolve
from tailwatch.config.errors import FitError
from tailwatch.config.margins import VOLATILITIES, MarginSpec
from tailwatch.risk.margins import fit_margin
from tailwatch.risk.margins.kinked import Kinked
from tailwatch.risk.margins.peaks import SPIKY_POWER
from tailwatch.risk.margins.volatility import Volatility
from tailwatch.risk.margins.window import Window
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.record import Record

WINDOW = 870
TOLERANCE = 0.01
# The benchmark fails if a smaller share of the fits agree.
LEAST_AGREEMENT = 0.995
WORLD_MONTHS = 200
PROCESSES = {"gjr": "GARCH", "egarch": "EGARCH", "aparch": "APARCH"}


class Comparison(NamedTuple):
    """`gap` is our log-likelihood less arch's. `flaw` says what is wrong with arch's fit, if anything."""

    asset: str
    as_of: str
    status: str
    gap: float
    flaw: str


def compare(path: Path, months: int | None, volatility: str = "gjr") -> list[Comparison]:
    """Every date of so many months, drawn at random from all assets' months, or of all of them."""
    returns = np.log(pd.read_csv(path, index_col=0)).diff().iloc[1:]
    ends = pd.Series(np.arange(WINDOW, len(returns) + 1), index=returns.index[WINDOW - 1 :])
    chains = [(asset, month) for asset in returns for _, month in ends.groupby(ends.index.str[:7])]
    chosen = sorted(np.random.default_rng(0).permutation(len(chains))[:months])
    return [
        row
        for i in chosen
        for row in _chain(returns[chains[i][0]], chains[i][1], MarginSpec(volatility=volatility))
    ]


def _chain(returns: pd.Series, ends: pd.Series, spec: MarginSpec) -> Iterator[Comparison]:
    record = start = None
    for as_of, end in ends.items():
        window = returns.to_numpy()[end - WINDOW : end]
        record = fit_margin(window, spec, record).record
        ours, theirs, start = _judge(window, spec, _compiled_fit(window, spec, record), start)
        yield Comparison(
            str(returns.name), str(as_of), record.status, ours - theirs, _flaw(window, spec, start)
        )


def _flaw(returns: Floats, spec: MarginSpec, estimates: Floats) -> str:
    """Whether arch's estimates, which are for returns in percent, are spiky or not invertible."""
    model, window = _model(spec), Window.of(returns, 1)
    if not isinstance(model, Kinked):
        return ""
    mu, ar1, *own, eta, skew = estimates.tolist()
    params = dict(zip(model.names, [mu / 100, ar1, *model.rescaled(own, 0.01), eta, skew], strict=True))
    mean, theta, _ = model.split(model.vector(window, params))
    errors = window.errors(mean)
    if model.growth(theta, errors, model.log_variances(theta, errors, window.backcast)) > 0:
        return "not invertible"
    return "spiky" if model.power(theta) < SPIKY_POWER else ""


def _compiled_fit(returns: Floats, spec: MarginSpec, record: Record) -> dict[str, float] | None:
    """The record's parameters or, where it is a fallback's, those of the fit that was refused as unsound."""
    if "fallback" not in record.status:
        return record.params
    model, window = _model(spec), Window.of(returns, 1)
    try:
        return model.params(window, model.estimate(window, None)[0])
    except FitError:
        return None


def _model(spec: MarginSpec) -> Volatility:
    return resolve(VOLATILITIES[spec.volatility])(spec)


def _judge(
    window: Floats, spec: MarginSpec, params: dict[str, float] | None, start: Floats | None
) -> tuple[float, float, Floats]:
    """arch's log-likelihood at our parameters, at its own, and its own parameters."""
    model = arch_model(
        100 * window, mean="AR", lags=1, vol=PROCESSES[spec.volatility], o=1, dist="skewt", rescale=False
    )
    with warnings.catch_warnings(record=True):
        theirs = model.fit(disp="off", starting_values=start, show_warning=False)
    ours = -np.inf
    if params:
        mu, ar1, *theta, eta, skew = params.values()  # arch needs returns in percent.
        ours = model.fix([100 * mu, ar1, *_model(spec).rescaled(theta, 100), eta, skew]).loglikelihood
    return ours, theirs.loglikelihood, theirs.params.to_numpy()


def misses(rows: list[Comparison]) -> list[Comparison]:
    return [row for row in rows if not row.gap >= -TOLERANCE]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="the folder of asia5.csv and world99.csv")
    parser.add_argument("--sample", type=int, metavar="MONTHS", help="asset-months to draw from each file")
    parser.add_argument("--volatility", choices=PROCESSES, default="gjr")
    given = parser.parse_args()
    files = {"asia5.csv": given.sample, "world99.csv": given.sample or WORLD_MONTHS}
    if absent := [name for name in files if not (given.data / name).is_file()]:
        parser.error(f"{given.data} has no {absent[0]}")
    if given.sample is not None and given.sample < 1:
        parser.error("--sample must be 1 or more")
    fits = missed = 0
    flaws: Counter[str] = Counter()
    for name, months in files.items():
        rows = compare(given.data / name, months, given.volatility)
        short, better = misses(rows), sum(row.gap > TOLERANCE for row in rows)
        print(f"{name}: {len(rows)} fits, {1 - len(short) / len(rows):.2%} agree, {better} above arch's")
        print(f"  statuses: {dict(Counter(row.status for row in rows))}")
        for row in short:
            flaw = f"; arch's is {row.flaw}" if row.flaw else ""
            print(f"  {row.asset} {row.as_of} {row.gap:+.3f} {row.status}{flaw}")
        flaws.update(row.flaw for row in short if row.flaw)
        fits, missed = fits + len(rows), missed + len(short)
    print(f"in all: {1 - missed / fits:.2%} agree; at least {LEAST_AGREEMENT:.1%} must")
    for flaw, count in flaws.items():
        print(f"  in {count} of the {missed} misses, arch's fit is {flaw}")
    return int(1 - missed / fits < LEAST_AGREEMENT)


if __name__ == "__main__":
    sys.exit(main())

"""The scenarios behind a block's last forecast, for uses other than the daily measures."""

import math
from collections.abc import Sequence
from contextlib import suppress

from tailwatch.config.errors import InputError
from tailwatch.config.models import Model
from tailwatch.risk.block import Block
from tailwatch.risk.conditional import STILL
from tailwatch.risk.engine.day import Day
from tailwatch.risk.models.forecasters import Forecaster
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.threads import one_thread
from tailwatch.risk.valuation import Valuation


@one_thread()
def scenarios(block: Block, model: Model, horizon: int = 1) -> Floats:
    """Simple returns over `horizon` days from the block's last day, shaped (scenarios, assets).

    Each is close / today's close - 1, as a fraction, so a book's P&L in money is `scenarios @ exposures`.
    They are those that `walk` measures. A model with margins compounds the daily log returns
    mean + volatility * shock, with shocks from its copula, as docs/forecasts.md describes. Models that
    replay the window give one scenario for each day of it.

    >>> import numpy as np
    >>> returns = np.log([[1.10], [0.80], [1.25]])
    >>> block = Block(("shares",), returns, window=3, draws=1024, seed=0, books=())
    >>> scenarios(block, Model.named("historical", assets=1), horizon=2).round(2).tolist()
    [[-0.12], [0.0]]
    """
    if not 1 <= horizon < block.window:
        raise InputError(f"found a horizon of {horizon}; give a number of days from 1 to {block.window - 1}")
    return last_fits(block, model, 1)[0].scenarios(horizon)


@one_thread()
def stressed_scenarios(block: Block, model: Model, asset: int, shock: float) -> Floats:
    """The next day's simple returns, given that column `asset` returns `shock` (-0.1 is a fall of 10%).

    They are fractions, shaped (scenarios, assets), and drawn from the model's conditional distribution.
    For normal log returns r, the others have the mean m + b (ln(1 + shock) - m[asset]), where
    b = cov(r, r[asset]) / var(r[asset]). A copula is conditioned on the shock's probability in its margin.
    Every market is taken to be open. Where instruments are held, `asset` is a column of `block.names`,
    the risk factors, and the shock to a yield or a level is the change in its quote.

    >>> import numpy as np
    >>> returns = np.random.default_rng(0).multivariate_normal([0, 0], [[4e-4, 2e-4], [2e-4, 4e-4]], 5000)
    >>> block = Block(("banks", "miners"), returns, window=5000, draws=4096, seed=0, books=())
    >>> stressed = stressed_scenarios(block, Model.named("variance-covariance", assets=2), 0, -0.1)
    >>> stressed.mean(axis=0).round(2).tolist()
    [-0.1, -0.05]
    """
    valuation = block.factors.valuations[-1] if block.factors and block.factors.valuations else None
    names = block.names if valuation else block.assets
    if not 0 <= asset < len(names):
        raise InputError(f"there is no asset {asset}; give a column from 0 to {len(names) - 1}")
    move = _move(valuation, names[asset], shock)
    series = Day(block, block.days - 1, None).window.series
    terms = block.factors.positions.terms(asset) if block.factors and not valuation else [(asset, 1)]
    if all(series[column].std() < STILL for column, _ in terms):
        raise InputError(
            f"{names[asset]} never moved in the window, so it affects nothing; shock another asset"
        )
    return last_fits(block, model, 1)[0].stressed(asset, move)


def _move(valuation: Valuation | None, name: str, shock: float) -> float:
    """The engine's move for a shock."""
    if valuation and name in valuation.scales and math.isfinite(shock):
        return shock * valuation.scales[name]
    if not -1 < shock < math.inf:
        raise InputError(
            f"found a shock of {shock:g}; give a return above -1, such as -0.1 for a fall of 10%"
        )
    return -math.log1p(shock) if valuation and name in valuation.contracts.upside_down else math.log1p(shock)


def last_fits(block: Block, model: Model, days: int) -> list[Forecaster]:
    """Walk the model's chain, and return its fits of the block's last `days` days."""
    if model.spec.method == "calibrated":
        raise InputError(
            "a calibrated model combines forecasts and has no scenarios; choose one of its members"
        )
    block = last_days(block, [model], days)
    fitted, previous = [], block.previous
    for index in range(block.days):
        day = Day(block, index, previous)
        fitted.append(day.fit(model))
        previous = day.fits
    return fitted


@one_thread()
def last_days(block: Block, models: Sequence[Model], days: int) -> Block:
    """A block of only the last `days` days, which resumes from the models' fits of the days before."""
    skipped, previous = max(block.days - days, 0), block.previous
    for index in range(skipped):
        day = Day(block, index, previous)
        for model in models:
            # As in `walk`, the day after a failed fit starts from scratch.
            with suppress(Exception):
                day.fit(model)
        previous = day.fits
    return block.since(skipped, previous)

"""Selecting a margin, fitting it, and the ladder of fallbacks."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from pkgutil import resolve_name
from typing import Literal

import numpy as np

from tailwatch.config.errors import FitError, InputError
from tailwatch.config.margins import VOLATILITIES, MarginSpec
from tailwatch.risk.margins.base import ParametricMargin
from tailwatch.risk.margins.fitted import ConstantMargin, FittedMargin
from tailwatch.risk.margins.garch import Garch, GarchAboutAverage
from tailwatch.risk.margins.innovations import INNOVATIONS
from tailwatch.risk.margins.kinked import Kinked
from tailwatch.risk.margins.soundness import flagged, has_sound_variance, is_sound, is_stale
from tailwatch.risk.margins.through_arch import ArchRecursion
from tailwatch.risk.margins.volatility import Volatility
from tailwatch.risk.margins.window import Window, standardised
from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.ranges import is_within
from tailwatch.risk.record import OK, Record

AUTO_VOLATILITIES = ("garch", "gjr")
# A standard deviation this small is rounding in the prices.
MIN_SCALE = 1e-12
# No two floats have a larger log ratio.
MAX_RETURN = 1500.0
# With fewer days than this for each parameter, a fit is noise.
DAYS_PER_PARAMETER = 3
# The last rung estimates nothing. It is a GARCH(1,1)-t typical of daily returns, whose variance reverts to
# the window's and stays above a quarter of it: mu, omega, alpha, beta and 1 / eta in standard units.
FIXED = "fallback:fixed"
FIXED_VECTOR = (0.0, 0.02, 0.06, 0.92, 1 / 5)
# The statuses of the rungs that fit another model than the one chosen.
STAND_INS = ("fallback:gjr", "fallback:mean", "fallback:normal", FIXED)

Estimator = Callable[[Window, Floats | None], tuple[Floats, float]]


def fit_margin(
    returns: Floats, spec: MarginSpec, previous: Record | None = None, *, by_arch: bool = False
) -> ParametricMargin:
    """Fit r[t] = mean[t] + volatility[t] * shock[t] to one asset's returns, by maximum likelihood.

    `returns` are daily log returns as fractions (0.01 is 1%), oldest first. The margin's `mean` and
    `volatility` are tomorrow's, in the same units. By default the model is that of Li (2012):

        mean[t] = mu + ar1 r[t-1],    e[t] = r[t] - mean[t]
        volatility[t]^2 = omega + (alpha1 + gamma1 [e[t-1] < 0]) e[t-1]^2 + beta1 volatility[t-1]^2

    with shocks from Hansen's skewed t. docs/margins.md gives the other models.

    Without `previous`, select what is "auto" and fit from scratch. With it, keep its selection and
    start from its parameters. The result depends on the arguments alone. Finite returns always give a
    margin; its record's status says how it fell short. `by_arch` leaves EGARCH and APARCH to arch's search.

    Independent normal returns with a volatility of 1% have a 1% quantile near -2.3%:

    >>> returns = np.random.default_rng(1).normal(0, 0.01, 2000)
    >>> margin = fit_margin(returns, MarginSpec(ar=0, volatility="garch", innovations="normal"))
    >>> margin.record.status, round(margin.volatility, 3)
    ('ok', 0.01)
    >>> (margin.mean + margin.volatility * margin.shocks(np.array([0.01]))).round(3)
    array([-0.024])
    """
    returns, choices = _checked(returns), _choices(spec)
    if previous is not None and previous.structure not in choices:
        previous = None
    if constant := _constant(returns, previous.structure if previous else ""):
        return constant
    structure = previous.structure if previous else _select(returns, spec, by_arch)
    stale = is_stale(returns)
    for margin in _ladder(returns, choices[structure], previous, structure, stale, by_arch):
        if margin and is_sound(margin, stale):
            return flagged(margin, stale)
    window, model = Window.of(returns, 0), _model(0, "garch", "t")
    return flagged(FittedMargin(model, window, np.array(FIXED_VECTOR), None, FIXED, structure), stale)


def candidates(returns: Floats, spec: MarginSpec, *, by_arch: bool = False) -> list[ParametricMargin]:
    """The sound fits that "auto" compares, each named by its record's `structure`.

    `returns` are daily log returns as fractions. All the fits cover the same days, those left by the
    longest AR order, so `information` ranks them. A constant series has none.

    >>> returns = 0.01 * np.random.default_rng(0).standard_t(4, 2000)
    >>> fits = candidates(returns, MarginSpec(ar=0, volatility="garch", innovations="auto"))
    >>> [fit.record.structure for fit in fits]
    ['ar0-garch-normal', 'ar0-garch-t', 'ar0-garch-skewt']
    >>> min(fits, key=lambda fit: information(fit, "bic")).record.structure
    'ar0-garch-t'
    """
    returns, choices = _checked(returns), _choices(spec)
    if _constant(returns, ""):
        return []
    longest, stale = max(model.ar for model in choices.values()), is_stale(returns)
    fits = (
        _attempt(returns[longest - model.ar :], structure, OK, model, _estimator(model, by_arch))
        for structure, model in choices.items()
    )
    return [flagged(margin, stale) for margin in fits if margin and is_sound(margin, stale)]


def information(margin: ParametricMargin, criterion: Literal["aic", "bic"]) -> float:
    """Akaike's criterion, 2 k - 2 loglik, or Schwarz's, k ln n - 2 loglik. Lower is better.

    k is the number of estimated parameters and n that of shocks. The log-likelihood is that of returns
    as fractions, so compare only fits to the same days, such as those of `candidates`.
    """
    penalty = 2.0 if criterion == "aic" else math.log(len(margin.residuals))
    return penalty * len(margin.vector()) - 2 * margin.record.loglik


def _estimator(model: Volatility, by_arch: bool) -> Estimator:
    return model.estimate_with_arch if by_arch and isinstance(model, Kinked) else model.estimate


def _select(returns: Floats, spec: MarginSpec, by_arch: bool) -> str:
    choices = _choices(spec)
    if len(choices) > 1 and (fits := candidates(returns, spec, by_arch=by_arch)):
        return min(fits, key=lambda margin: information(margin, spec.criterion)).record.structure
    return next(iter(choices))


def _ladder(
    returns: Floats, model: Volatility, previous: Record | None, structure: str, stale: bool, by_arch: bool
) -> Iterator[FittedMargin | None]:
    """The fits to consider, in order. Each is made only if those before it were refused.

    None stands for a fit that did not converge.
    """
    attempt, status, estimator = partial(_attempt, returns, structure), OK, _estimator(model, by_arch)
    if previous and _can_resume(model, previous):
        yield attempt(OK, model, estimator, previous.params)
        status = "restarted"
    latest = attempt(status, model, estimator)
    yield latest
    # Where the peak was found and is unsound, arch could only stop short of it.
    if latest is None and isinstance(model, ArchRecursion) and estimator != model.estimate_with_arch:
        latest = attempt("fallback:arch", model, model.estimate_with_arch)
        yield latest
    if not isinstance(model, Garch):
        model = _model(model.ar, "gjr", model.innovations.name)
        latest = attempt("fallback:gjr", model, model.estimate)
        yield latest
    if latest and has_sound_variance(latest, stale):  # So it was refused for its mean alone.
        held = GarchAboutAverage(model.spec.model_copy(update={"ar": 0}))
        yield attempt("fallback:mean", held, held.estimate)
    # The normal likelihood does not degenerate on scattered zeros.
    normal = _model(0, "garch", "normal")
    yield attempt("fallback:normal", normal, normal.estimate)


def _can_resume(model: Volatility, previous: Record) -> bool:
    """Whether `previous` holds this model's parameters, not those of a simpler one that stood in for it."""
    stood_in = previous.status != OK and any(flag in previous.status for flag in STAND_INS)
    return not stood_in and previous.params.keys() >= set(model.names)


def _attempt(
    returns: Floats,
    structure: str,
    status: str,
    model: Volatility,
    estimator: Estimator,
    params: dict[str, float] | None = None,
) -> FittedMargin | None:
    if len(returns) - model.ar < DAYS_PER_PARAMETER * len(model.names):
        return None
    window = model.window(returns)
    if not window.scale > MIN_SCALE:
        return None
    try:
        vector, height = estimator(window, model.vector(window, params) if params else None)
    except FitError:
        return None
    return FittedMargin(model, window, vector, height, status, structure)


def _checked(returns: Floats) -> Floats:
    """A contiguous copy, so that no result depends on how the caller's array is laid out."""
    returns = np.array(returns, dtype=np.float64)
    if returns.ndim != 1 or not len(returns):
        raise InputError(f"a margin needs one series of returns; found an array shaped {returns.shape}")
    if is_within(returns, MAX_RETURN):
        return returns
    if len(bad := np.flatnonzero(~np.isfinite(returns))):
        raise InputError(f"return {bad[0]} of the window is {returns[bad[0]]}; give finite log returns")
    return np.clip(returns, -MAX_RETURN, MAX_RETURN)


def _constant(returns: Floats, structure: str) -> ConstantMargin | None:
    _, centre, scale = standardised(returns)
    return None if scale > MIN_SCALE else ConstantMargin(centre, len(returns), structure)


@cache
def _choices(spec: MarginSpec) -> dict[str, Volatility]:
    """The models that the settings allow, simplest first, by their structure, such as `ar1-gjr-skewt`."""
    models = (
        _model(ar, volatility, innovations, spec.p, spec.q, spec.decay)
        for ar, volatility, innovations in product(
            range(spec.max_ar + 1) if spec.ar == "auto" else [spec.ar],
            AUTO_VOLATILITIES if spec.volatility == "auto" else [spec.volatility],
            INNOVATIONS if spec.innovations == "auto" else [spec.innovations],
        )
    )
    return {model.spec.label: model for model in models}


@cache
def _model(
    ar: int, volatility: str, innovations: str, p: int = 1, q: int = 1, decay: float = 0.94
) -> Volatility:
    spec = MarginSpec.model_validate(
        {"ar": ar, "volatility": volatility, "innovations": innovations, "p": p, "q": q, "decay": decay}
    )
    return resolve_name(VOLATILITIES[volatility])(spec)

import numpy as np
import pytest
from scipy import stats

from tailwatch.config.catalogue import FAMILIES
from tailwatch.config.errors import InputError
from tailwatch.risk.aggregate import aggregate
from tailwatch.risk.block import GRID

UNITS = ("rates", "equities")
LEVELS = (0.95, 0.99)
SPREADS = np.array([3.0, 4.0])
QUANTILES = np.outer(SPREADS, stats.norm.ppf(GRID))


def history(rho, days=2000):
    return stats.norm.cdf(np.random.default_rng(0).multivariate_normal([0, 0], [[1, rho], [rho, 1]], days))


@pytest.mark.parametrize("rho", [-0.5, 0, 0.7])
def test_normal_units_add_in_quadrature(rho):
    firm = aggregate(UNITS, QUANTILES, history(rho), LEVELS, "gaussian")
    assert firm.fit.params["rho"] == pytest.approx(rho, abs=0.05)
    spread, scores = np.sqrt(25 + 24 * firm.fit.params["rho"]), stats.norm.ppf(LEVELS)
    tail_means = stats.norm.pdf(scores) / (1 - np.array(LEVELS))
    assert firm.joined.var == pytest.approx(spread * scores, rel=5e-3)
    assert firm.joined.es == pytest.approx(spread * tail_means, rel=5e-3)
    assert firm.joined.standalone_var.sum(axis=1) == pytest.approx(7 * scores, rel=5e-3)
    assert firm.joined.standalone_es.sum(axis=1) == pytest.approx(7 * tail_means, rel=5e-3)


@pytest.mark.parametrize("copula", [name for name in FAMILIES if not name.startswith("mv-")])
def test_every_copula_lies_between_independence_and_the_sum(copula):
    firm = aggregate(UNITS, QUANTILES, history(0.6, 200), LEVELS, copula)
    assert np.all(
        (firm.joined.standalone_es.sum(axis=1) * 5 / 7 < firm.joined.es)
        & (firm.joined.es < firm.joined.standalone_es.sum(axis=1))
    )


def test_units_that_move_as_one_do_not_diversify():
    firm = aggregate(UNITS, QUANTILES, history(0)[:, [0, 0]], LEVELS)
    assert firm.joined.var == pytest.approx(firm.joined.standalone_var.sum(axis=1), rel=1e-3)


def test_only_the_ranks_of_complete_days_count():
    gappy = np.vstack([history(0.5, 100) ** 3, [np.nan, 0.5]])
    firm, plain = (aggregate(UNITS, QUANTILES, past, LEVELS) for past in (gappy, history(0.5, 100)))
    assert firm.days == 100
    assert np.array_equal(firm.joined.var, plain.joined.var)


def test_a_riskless_unit_needs_no_copula():
    firm = aggregate(UNITS, QUANTILES * [[0], [1]], np.empty((0, 2)), LEVELS)
    assert firm.fit is None
    assert firm.joined.var == pytest.approx(4 * stats.norm.ppf(LEVELS), rel=2e-3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"copula": "gausian"}, "did you mean 'gaussian'"),
        ({"copula": "mv-t"}, "name a copula"),
        ({"history": history(0, 29)}, "share 29 days"),
        ({"history": history(0) * [1, 0]}, "equities never varies"),
        ({"quantiles": QUANTILES[:1]}, "give each unit"),
        ({"quantiles": QUANTILES * [[1], [np.nan]]}, "quantiles of equities"),
        ({"levels": [99]}, "0.5 and 1"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(InputError, match=cause):
        aggregate(
            **{"units": UNITS, "quantiles": QUANTILES, "history": history(0), "levels": LEVELS} | change
        )

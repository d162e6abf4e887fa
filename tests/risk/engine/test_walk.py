"""The invariants: a forecast depends on its model, its holdings and the past, and on nothing else."""

import pickle
from contextlib import ExitStack
from dataclasses import astuple, replace

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from tailwatch.config.margins import MarginSpec
from tailwatch.config.models import Model
from tailwatch.risk.engine import day
from tailwatch.risk.engine.walk import walk
from tailwatch.risk.numerics.threads import one_thread
from tailwatch.risk.record import joined
from tests.risk.blocks import EVERY_MODEL, FIVE, bits, block_of, book_of, days_of, garch_returns, record_bits

DAYS = 3
MODELS = {name: Model.named(name, 3) for name in EVERY_MODEL} | {
    "ml": Model.named("clayton", 3, estimator="ml"),
    "cml": Model.named("t", 3, estimator="cml"),
    "mv-dcc": Model.named("mv-normal", 3, dcc=True),
    "auto": Model.named("gaussian", 3, margins={"ar": "auto", "innovations": "auto", "tails": "empirical"}),
}
EXPOSURES = [[3, 2, -1], [3, 1, -1], [2, 2, -2]]


@pytest.fixture(scope="module")
def block():
    return block_of(garch_returns(300), MODELS, EXPOSURES, DAYS, horizons=(1, 3))


@pytest.fixture(scope="module")
def whole(block):
    return walk(block)


@pytest.mark.slow
def test_every_model_forecasts_every_day(whole):
    assert whole.failures == {}
    assert len(bits(whole.forecasts)) == len(whole.forecasts) == len(MODELS) * DAYS * 2
    for forecast in whole.forecasts:
        risk = forecast.risk
        assert all(np.isfinite(values).all() for values in astuple(risk))
        assert np.all((risk.var > 0) & (risk.var < risk.es))
        assert risk.var_contribution.sum(axis=1) == pytest.approx(risk.var)
        assert risk.es_contribution.sum(axis=1) == pytest.approx(risk.es)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_a_model_alone_and_day_by_day_equals_the_whole_block(block, whole, name):
    """Each step is given no return after its own day, so this also shows that nothing looks ahead."""
    alone = block_of(block.returns, {name: MODELS[name]}, EXPOSURES, DAYS, horizons=(1, 3))
    found, previous = {}, None
    for index in range(DAYS):
        step = walk(days_of(alone, index, index + 1, previous))
        previous = pickle.loads(pickle.dumps(step.fits[0]))
        found |= bits(step.forecasts, index)
        assert record_bits(previous).items() <= record_bits(whole.fits[index]).items()
    assert found == bits(forecast for forecast in whole.forecasts if forecast.model == name)


def test_other_books_levels_horizons_and_days_change_nothing(block, whole):
    mine = book_of(MODELS, EXPOSURES, DAYS, levels=(0.95,), horizons=(3,))
    mine.wanted.update(dict.fromkeys(MODELS, np.array([False, True, False])))
    other = book_of(FIVE, [-1, 5, 0], DAYS, "other", levels=(0.6, 0.995), horizons=(2, 7))
    returns = np.asfortranarray(block.returns[:-1])
    found = walk(replace(block, returns=returns, books=(other, mine))).forecasts
    expected = {f.model: f.risk for f in whole.forecasts if (f.day, f.horizon) == (1, 3)}
    risks = {f.model: f.risk for f in found if f.portfolio == "book"}
    assert len(found) == len(MODELS) + len(FIVE) * 2 * 2
    for name, risk in risks.items():
        for ours, theirs in zip(astuple(risk), astuple(expected[name]), strict=True):
            assert np.array_equal(ours, theirs[1:2] if len(theirs) == 3 else theirs)


def test_the_number_of_blas_threads_changes_nothing_and_is_restored():
    block, found = block_of(garch_returns(400, 70), ["t", "variance-covariance"]), []
    for threads in (1, 4):
        with threadpool_limits(threads):
            before = threadpool_info()
            found.append(bits(walk(block).forecasts))
            assert threadpool_info()[: len(before)] == before
    assert len(found[0]) == 2
    assert found[0] == found[1]


def test_the_thread_limit_holds_until_its_last_user_leaves():
    first, second = one_thread(), one_thread()
    with threadpool_limits(2), ExitStack() as later:
        with first:
            later.enter_context(second)
        assert {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"} == {1}


def test_fits_are_shared(block, monkeypatch):
    calls = []
    for name in ("fit_margin", "fit_copula"):
        fit = getattr(day, name)
        monkeypatch.setattr(day, name, lambda *a, name=name, fit=fit, **k: calls.append(name) or fit(*a, **k))
    books = tuple(book_of(["t", "evt-t", "filtered-historical"], [1, 1, n], DAYS, str(n)) for n in range(4))
    result = walk(replace(block, books=books))
    assert (calls.count("fit_margin"), calls.count("fit_copula")) == (3 * DAYS, 2 * DAYS)
    assert {spec for _, spec in result.fits[0].margins} == {MarginSpec(), MarginSpec(tails="gpd")}
    assert set(result.fits[0].copulas) == {MODELS["t"], MODELS["evt-t"]}


def test_a_model_that_fails_stops_no_other():
    models = {"huge": Model.named("t", 25, estimator="ml"), "frank": Model.named("frank", 25)}
    result = walk(block_of(garch_returns(300, 25), models, days=2))
    assert [forecast.model for forecast in result.forecasts] == ["frank", "frank"]
    assert list(result.failures) == [("book", "huge")]
    assert "use estimator 'ifm'" in result.failures["book", "huge"]


def test_a_book_that_fails_stops_no_other(block):
    books = book_of(["t"], [1, np.nan, 1], DAYS, "bad"), book_of(["t"], [1, 1, 1], DAYS, "good")
    result = walk(replace(block, books=books))
    assert [forecast.portfolio for forecast in result.forecasts] == ["good"] * DAYS
    assert list(result.failures) == [("bad", "t")]


def test_standard_errors_come_only_when_asked_for(block, whole):
    asking = {"t": Model.named("t", 3, standard_errors=True)}
    result = walk(block_of(block.returns, asking, EXPOSURES, DAYS))
    for record in result.fits[-1].margins.values():
        assert record.errors.keys() == record.params.keys()
    assert not any(record.errors for record in whole.fits[-1].margins.values())
    assert bits(result.forecasts).items() <= bits(whole.forecasts).items()


def test_a_status_holds_each_flag_once():
    assert joined("ok", "stale,restarted", "stale") == "restarted,stale"
    assert joined("ok", "ok") == "ok"

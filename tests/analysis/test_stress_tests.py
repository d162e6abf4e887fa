"""Scenarios on simulated markets whose truth is known, without a store."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy.stats import norm

from tailwatch.analysis.stress_tests import stress_tests
from tailwatch.analysis.stressed_book import StressedBook
from tailwatch.config import Settings
from tailwatch.config.models import Model
from tailwatch.portfolios.engine_input import make_block
from tailwatch.portfolios.market import Market
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.prices.panel import Series
from tailwatch.prices.quality import Finding
from tailwatch.risk.scenarios import stressed_scenarios

DATES = pd.bdate_range("2008-01-01", "2012-12-31")
FIRST, LAST = "2008-09-12", "2008-10-10"
PERIOD = {"from": FIRST, "to": LAST}
QUOTES = {"2Y": "yield", "10Y": "yield", "VIX": "volatility", "OIL": "level"}
TABLES = {
    "assets": {"FX": {"rate": "EUR per USD"}},
    "curves": {"GOV": {"zero": {"2Y": "2Y", "10Y": "10Y"}}},
    "instruments": {
        "ZERO": {"kind": "bond", "curve": "GOV", "coupon": 0.0, "maturity": "2022-12-31"},
        "FUT": {"kind": "future", "underlying": "INDEX", "multiplier": 50},
        "PUT": {"kind": "option", "underlying": "INDEX", "right": "put", "strike": 90}
        | {"expiry": "2013-12-31", "volatility": "VIX", "rate": 0.0},
        "euros": {"kind": "cash", "currency": "EUR"},
    },
}


def simulated():
    """A has a beta of 1.5 on INDEX, B of 0.5, and TRACKER of 1. INDEX crashes in the period."""
    noise = np.random.default_rng(0).normal(0, 0.01, (9, len(DATES)))
    index = noise[0] - 0.015 * ((DATES > FIRST) & (DATES <= LAST))
    logs = {
        "INDEX": index,
        "A": 1.5 * index + noise[1] / 4,
        "B": 0.5 * index + noise[2] / 4,
        "TRACKER": index + noise[3] / 1000,
        "FX": noise[4] / 2,
        "VIX": -2 * index + noise[5],
    }
    prices = np.exp(pd.DataFrame(logs, DATES).cumsum())
    prices *= [100, 100, 100, 100, 0.8, 20] / prices.iloc[-1]
    differences = {"2Y": 3 * noise[6], "10Y": 3 * noise[6] + noise[7], "OIL": 100 * noise[8]}
    levels = pd.DataFrame(differences, DATES).cumsum()
    return prices.join(levels - levels.iloc[-1] + [1, 3, 20])


PRICES = simulated()
MOVED = PRICES.loc[LAST] / PRICES.loc[FIRST] - 1


def period_of(units, scenarios, prices=PRICES, holidays="own", holds=None, **assets):
    held = {"units": units, "currency": "USD", "holidays": holidays, "window": 500}
    given = {"sources": {"s": {"path": "p"}}, "portfolios": {"book": held}, "scenarios": scenarios}
    settings = Settings.model_validate(TABLES | given | {"assets": TABLES["assets"] | assets})
    history = {
        name: Series(own.dropna().index.to_numpy("datetime64[D]"), own.dropna().to_numpy())
        for name, own in prices.items()
    }
    market = Market(history, assets=settings.assets, quotes=QUOTES, holds=holds or {})
    return settings, market, PortfolioSet(settings, ["book"], market).periods("book")[-1]


def all_tests(units, scenarios, **others):
    settings, market, period = period_of(units, scenarios, **others)
    exposures, as_of = period.held(period.days[-1:]).money[0], period.dates[-1].item()
    book = StressedBook(settings, market, period.panel.universe, exposures, as_of, 500)
    return {test.scenario: test for test in stress_tests(book, "book")}


def one(units, scenario, **others):
    return all_tests(units, {"own": scenario}, **others)["own"]


def staying(units, **shocks):
    return one(units, {"shocks": shocks, "others": "stay"})


def by_asset(test):
    return dict(zip(test.assets, test.asset_pnl, strict=True))


def listing(asset, day="2010-01-04"):
    return PRICES.assign(**{asset: PRICES[asset][day:]})


def put(spot, volatility):
    d1 = np.log(spot / 90) / volatility + volatility / 2
    return 90 * norm.cdf(volatility - d1) - spot * norm.cdf(-d1)


@pytest.mark.parametrize("holidays", ["own", "carry", "drop"])
def test_shares_follow_an_index_that_is_not_held(holidays):
    test = one({"A": 1, "B": -2, "cash": 9}, {"shocks": {"INDEX": -0.2}}, holidays=holidays)
    truth = {"A": 100 * (0.8**1.5 - 1), "B": -200 * (0.8**0.5 - 1), "cash": 0}
    assert by_asset(test) == pytest.approx(truth, abs=1)
    assert (test.status, test.pnl) == ("ok", pytest.approx(sum(test.asset_pnl)))


def test_a_hedge_holds_although_one_leg_has_holidays_of_its_own():
    prices = PRICES.assign(TRACKER=PRICES["TRACKER"].mask(np.arange(len(DATES)) % 25 == 7))
    for shocks in {"INDEX": -0.2}, {"INDEX": -0.2, "A": -0.1}, {"A": -0.3}:
        test = one({"TRACKER": 50, "FUT": -1}, {"shocks": shocks}, prices=prices)
        assert by_asset(test)["FUT"] > 800
        assert abs(test.pnl) < 2


def test_shocks_that_part_twins_are_flagged():
    test = one({"A": 1}, {"shocks": {"INDEX": -0.25, "TRACKER": -0.15}})
    assert test.status == "imprecise"
    assert test.pnl == pytest.approx(100 * ((0.75 * 0.85) ** 0.75 - 1), abs=1)


def test_the_others_stay_if_told_to_and_so_does_one_with_a_shock_of_zero():
    assert by_asset(staying({"A": 1, "B": 1}, A="-10%")) == pytest.approx({"A": -10, "B": 0})
    assert by_asset(one({"A": 1, "B": 1}, {"shocks": {"INDEX": -0.1, "B": 0}}))["B"] == 0
    assert staying({"A": 1}, INDEX=-0.1).status == "unaffected"


@pytest.mark.slow
def test_a_shock_follows_the_quotes_of_its_series():
    years = (date(2022, 12, 31) - date(2012, 12, 31)).days / 365
    for shocks, points in ({"GOV": 1}, 1), ({"GOV": "100bp", "10Y": "-0.5%"}, -0.5):
        bond = 100 * (np.exp(-(3 + points) / 100 * years) - np.exp(-0.03 * years))
        assert staying({"ZERO": 1}, **shocks).pnl == pytest.approx(bond)
    assert staying({"PUT": 1}, INDEX=-0.2, VIX=15).pnl == pytest.approx(put(80, 0.35) - put(100, 0.2))
    assert staying({"FUT": 2}, INDEX="-5pt").pnl == pytest.approx(-500)
    assert staying({"OIL": 1}, OIL=-1.5).pnl == pytest.approx(-30)
    assert staying({"OIL": 1}, OIL="-4pt").pnl == pytest.approx(-4)


@pytest.mark.parametrize("holidays", ["own", "carry"])
def test_an_exchange_rate_is_shocked_as_it_is_quoted(holidays):
    for shocks, pnl in ({"FX": 0.25}, -20), ({"euros": 0.25}, 25):
        assert one({"euros": 80}, {"shocks": shocks}, holidays=holidays).pnl == pytest.approx(pnl)


def test_implied_volatility_follows_a_fall_upward():
    test = one({"PUT": -1}, {"shocks": {"INDEX": -0.2}})
    assert test.pnl == pytest.approx(put(100, 0.2) - put(80, 0.2 * 0.8**-2), rel=0.03)
    assert dict(zip(test.factors, test.sources, strict=True)) == {"INDEX": "shock", "VIX": "follows"}


def test_a_models_scenarios_take_a_shock_to_a_factor_of_the_instruments():
    panel = period_of({"PUT": 1, "ZERO": 1}, {})[2].panel
    block = make_block(panel, len(DATES) - 1, len(DATES) - 1, 500, 1024, 0)
    model = Model.named("variance-covariance", assets=4)
    vix, rate = (
        stressed_scenarios(block, model, block.names.index(name), shock).mean(axis=0)
        for name, shock in (("VIX", 0.5), ("10Y", -1.0))
    )
    assert 100 * vix[0] == pytest.approx(put(100 * 1.5**-0.4, 0.3) - put(100, 0.2), rel=0.06)
    assert rate[1] == pytest.approx(np.expm1(0.1), rel=0.01)


@pytest.mark.parametrize(
    ("shocks", "status", "cause"),
    [
        ({"INDX": -0.1}, "failed", "did you mean 'INDEX'?"),
        ({"A": -20}, "failed", "give a return above -1"),
        ({"A": "5bp"}, "failed", "A is a price"),
        ({"VIX": -25}, "failed", "a change above -20"),
        ({"GOV": 100}, "failed", "write 100bp"),
        ({"PUT": -0.1}, "failed", "shock INDEX or VIX instead"),
        ({"cash": -0.1}, "failed", "no price to shock"),
        ({"euros": -0.1, "FX": 0.1}, "failed", "two shocks fall on FX"),
        ({"B": -0.1}, "no-data", "B shares 20 days with the window"),
        ({"PEG": -0.1}, "no-data", "never moved"),
    ],
)
def test_a_shock_that_cannot_be_applied_has_no_figure(shocks, status, cause):
    prices = listing("B", "2012-12-03").assign(PEG=7.8)
    test = one({"A": 1, "PUT": 1, "cash": 1, "euros": 1}, {"shocks": shocks}, prices=prices)
    assert (test.pnl, test.status) == (None, status)
    assert cause in test.note


def test_a_period_is_replayed_on_todays_holdings():
    test = one({"A": 2, "euros": 80, "OIL": 3, "PUT": 1}, PERIOD)
    assert by_asset(test) == pytest.approx(
        {
            "A": 200 * MOVED["A"],
            "euros": 100 * (1 / (1 + MOVED["FX"]) - 1),
            "OIL": 3 * (PRICES.at[LAST, "OIL"] - PRICES.at[FIRST, "OIL"]),
            "PUT": put(100 * (1 + MOVED["INDEX"]), 0.2 * (1 + MOVED["VIX"])) - put(100, 0.2),
        }
    )
    assert (test.status, test.proxied_share) == ("ok", 0)


def test_a_weekend_takes_fridays_close_and_a_split_is_no_loss():
    prices = PRICES.assign(A=PRICES["A"] * np.where(DATES < "2008-10-01", 2, 1))
    test = one(
        {"A": 1}, {"from": "2008-09-14", "to": "2008-10-11"}, prices=prices, A={"splits": {"2008-10-01": 2}}
    )
    assert test.pnl == pytest.approx(100 * MOVED["A"])


def test_a_doubtful_close_is_left_out_and_flagged():
    prices = PRICES.assign(A=PRICES["A"] * np.where(DATES == LAST, 100, 1))
    day, undone = date(2008, 10, 10), date(2008, 10, 13)
    holds = {"A": [Finding("A", day, "spike", True, "", known=day, undone=undone)]}
    test = one({"A": 1}, PERIOD, prices=prices, holds=holds)
    assert test.pnl == pytest.approx(100 * (PRICES.at["2008-10-09", "A"] / PRICES.at[FIRST, "A"] - 1))
    assert test.status == "set-aside"


@pytest.mark.parametrize("holidays", ["own", "carry"])
def test_what_did_not_trade_follows_its_proxy_or_else_the_other_holdings(holidays):
    truth, given = 100 * ((1 + MOVED["INDEX"]) ** 1.5 - 1), {"prices": listing("A"), "holidays": holidays}
    alone = one({"A": 1}, PERIOD, **given, A={"proxy": "INDEX"})
    assert (alone.pnl, alone.status, alone.proxied_share) == (pytest.approx(truth, abs=1), "proxied", 1)
    beside = one({"A": 1, "TRACKER": 3, "cash": 400}, PERIOD, **given)
    assert by_asset(beside)["A"] == pytest.approx(truth, abs=1)
    assert (beside.proxied, beside.proxied_share) == (["A"], pytest.approx(0.25))


def test_a_price_that_was_filled_in_through_the_period_is_proxied():
    prices = PRICES.assign(A=PRICES["A"].mask(DATES < "2009-01-02").bfill())
    test = one({"A": 1, "TRACKER": 3}, PERIOD, prices=prices)
    assert (test.status, by_asset(test)["A"] < -25) == ("proxied", True)


def test_a_proxy_that_explains_little_is_flagged():
    assert one({"A": 1, "ZERO": 3}, PERIOD, prices=listing("A")).status == "proxied,weak-proxy"


def test_a_period_that_the_data_does_not_reach_has_no_figure():
    periods = {
        "before": {"from": "1929-10-01", "to": "1929-11-01"},
        "unlisted": PERIOD,
        "across the start": {"from": "2009-12-01", "to": "2010-02-01"},
        "across the end": {"from": "2012-12-03", "to": "2013-01-04"},
        "a weekend": {"from": "2012-12-01", "to": "2012-12-02"},
    }
    found = all_tests({"A": 1, "cash": 5}, periods, prices=listing("A"), A={"currency": "EUR"})
    assert {name: test.status for name, test in found.items() if test.pnl is None} == dict.fromkeys(
        periods, "no-data"
    )
    assert list(found) == ["2011-downgrade", *sorted(periods)]


def test_well_known_periods_need_most_of_the_book_and_can_be_turned_off():
    assert list(all_tests({"A": 1}, {})) == ["2008-lehman", "2011-downgrade"]
    assert list(all_tests({"A": 1}, {"2008-lehman": {"portfolios": []}})) == ["2011-downgrade"]
    assert list(all_tests({"A": 1}, {"mine": PERIOD})) == ["mine", "2011-downgrade"]
    assert list(all_tests({"A": 3, "B": 1}, {}, prices=listing("A"))) == ["2011-downgrade"]
    assert one({"A": 3, "B": 1}, PERIOD, prices=listing("A")).status == "mostly-proxied"


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({}, "give either shocks"),
        ({"from": FIRST}, "both from and to"),
        (PERIOD | {"shocks": {"A": 0.1}}, "give either shocks"),
        ({"from": LAST, "to": LAST}, "give the day before as from"),
        (PERIOD | {"others": "stay"}, "others goes with shocks"),
        ({"form": FIRST}, "did you mean 'from'?"),
        ({"shocks": {"A": "lots"}}, "is not a return"),
        ({"shocks": {"A": float("nan")}}, "is not a return"),
        ({"shocks": {"A": True}}, "is not a return"),
        ({"shocks": {"000001": {"SS": -0.1}}}, "needs quotes"),
        (PERIOD | {"portfolios": ["bok"]}, "did you mean 'book'?"),
    ],
)
def test_bad_settings_are_refused(table, cause):
    with pytest.raises(ValidationError, match=cause):
        period_of({"A": 1}, {"own": table})

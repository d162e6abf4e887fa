import json
from dataclasses import replace

import numpy as np
import pytest
from arch.univariate.backtest import traffic_light

from tests.risk.backtest.ledgers import run, with_count


def year(exceptions, level=0.99, n=250):
    return replace(with_count(n, exceptions, level), span="250")


def test_zones_and_multipliers_match_the_basel_table(data):
    table = json.loads((data / "reference/published_numbers.json").read_text())["basel_250_99"]
    zones = [run("zone", year(count)) for count in table["exceptions"]]
    assert [zone.statistic for zone in zones] == pytest.approx(table["cumulative_probability"], abs=1e-4)
    assert [zone.verdict for zone in zones] == ["green"] * 5 + ["amber"] * 5 + ["red"]
    assert [run("multiplier", year(x)).statistic for x in table["exceptions"]] == table["mar32_multiplier"]


@pytest.mark.parametrize("exceptions", range(100, 145, 4))
def test_zones_match_arch_at_other_sizes(exceptions):
    sample = with_count(2000, exceptions, 0.95)
    other = traffic_light(sample.pnl, sample.var, 0.05, window=2000).zone
    assert run("zone", sample).verdict == other.replace("yellow", "amber")


def test_no_exceptions_is_green_however_few_the_days():
    assert run("zone", with_count(2, 0, 0.99)).verdict == "green"


@pytest.mark.parametrize(
    ("sample", "verdict"),
    [
        (year(12), "within limit"),
        (year(13), "over limit"),
        (year(30, 0.975), "within limit"),
        (year(31, 0.975), "over limit"),
        (year(12, n=249), "not computable"),
        (year(13, n=100), "over limit"),
    ],
)
def test_desk_limits(sample, verdict):
    assert run("desk_limit", sample).verdict == verdict


def test_the_multiplier_needs_a_year_and_stops_at_two():
    assert run("multiplier", year(3, n=249)).verdict == "not computable"
    assert run("multiplier", year(40)).statistic == 2


@pytest.mark.parametrize(("hypothetical", "actual"), [(2, 6), (6, 2)])
def test_the_multiplier_takes_the_greater_count(hypothetical, actual):
    sample = replace(year(hypothetical), actual_pnl=np.where(np.arange(250) < actual, -9.0, 0))
    assert run("multiplier", sample).statistic == 1.76

import pytest
from pydantic import ValidationError

from tailwatch.config import Settings
from tailwatch.config.section import explain

UCITS, SEC = {"rule": "ucits"}, {"rule": "sec-18f-4"}


def settings(index=None, **fund):
    usual = {"units": {"A": 1}, "levels": [0.95], "horizons": [5]}
    books = {"fund": usual | fund, "index": usual | (index or {})}
    return Settings.model_validate({"sources": {"files": {"path": "prices"}}, "portfolios": books})


def test_a_limit_adds_what_it_needs_to_the_fund_and_its_reference():
    limits = [SEC | {"reference": "index"}, {"es": "5%", "level": 0.975, "horizon": 10}]
    found = settings(limits=limits, nav="nav.csv")
    fund, index = found.portfolios.values()
    assert (fund.levels, fund.horizons) == ((0.95, 0.975, 0.99), (1, 5, 10, 20))
    assert (index.levels, index.horizons) == ((0.95, 0.99), (5, 20))
    assert [(x.label, x.allowed) for x in fund.limits] == [("sec-18f-4", 2), ("10-day 97.5% ES", 0.05)]
    assert Settings.model_validate(found.model_dump(mode="json", exclude_unset=True)) == found


def test_a_fund_may_have_a_ceiling_of_its_own_under_a_rule():
    limits = [
        UCITS | {"var": "12.5%"},
        SEC | {"var": "25%"},
        SEC | {"name": "x", "var": "250%", "reference": "index"},
    ]
    assert [x.allowed for x in settings(limits=limits).portfolio("fund").limits] == [0.125, 0.25, 2.5]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"limits": [UCITS], "window": 249}, "window = 249 is too short for ucits"),
        ({"limits": [UCITS, SEC], "window": 749}, "set window to at least 750"),
        ({"limits": [SEC | {"reference": "index"}], "index": {"window": 500}}, "index: window = 500"),
        ({"limits": [{"rule": "ucit"}]}, "did you mean 'ucits'"),
        ({"limits": [UCITS | {"reference": "indx"}]}, "did you mean 'index'"),
        ({"limits": [UCITS | {"reference": "fund"}]}, "its own reference"),
        (
            {"limits": [UCITS | {"reference": "index"}], "currency": "EUR", "index": {"currency": "USD"}},
            "one currency",
        ),
        ({"limits": [UCITS, UCITS]}, "two are called 'ucits'"),
        ({"limits": [UCITS | {"level": 0.95}]}, "limits the 20-day 99% VaR"),
        ({"limits": [UCITS | {"var": 0.1}]}, "as a share"),
        ({"limits": [UCITS | {"var": "21%"}]}, "at most 20%"),
        ({"limits": [{"var": 1, "es": 2}]}, "exactly one of var and es"),
        ({"limits": [{"var": 1, "reference": "index"}]}, 'var = "150%"'),
        ({"limits": [{"var": "90,000"}]}, "give money, such as 90_000"),
        ({"limits": [{"var": "0%"}]}, "above 0"),
        ({"limits": [{"var": 1, "level": 99}]}, "such as 0.99"),
        ({"limits": [{"var": 1, "level": 0.9999}]}, "raise draws"),
        ({"nav": 0}, "above 0"),
        ({"nav": "5,000,000"}, "without quotes"),
    ],
)
def test_a_limit_that_cannot_be_checked_is_refused(keys, words):
    with pytest.raises(ValidationError) as caught:
        settings(**keys)
    assert words in explain(caught.value)

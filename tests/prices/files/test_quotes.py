"""Files of yields, levels and volatilities."""

import pytest

from tailwatch.config.reading import ReadOptions
from tailwatch.prices.files import read_bytes
from tests.prices.files.helpers import closes, read, refusal

D, E = "2024-01-15", "2024-01-16"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            f"Date,3M,1.5 Mo,4 Mo,10 Yr\n{D},0,,,-0.1\n{E},0.01,4.3,,N/A",
            {"3M": [0, 0.01], "1.5 Mo": [4.3], "10 Yr": [-0.1]},
        ),
        (f"date;2Y;10Y\n{D};-0,25 %;1,5%", {"2Y": [-0.25], "10Y": [1.5]}),
        (f"date,2Y (%),10Y %\n{D},-0.25,1.5", {"2Y (%)": [-0.25], "10Y %": [1.5]}),
        (f"date,tenor,Rate (%)\n{D},3M,0\n{D},5Y,(0.25)", {"3M": [0], "5Y": [-0.25]}),
        (f"date,tenor,yield\n{D},3M,0\n{D},5Y,1.25", {"3M": [0], "5Y": [1.25]}),
        (f"Datum;Rendite\n{D};-0,4\n{E};-0,5", {"Rendite": [-0.4, -0.5]}),
        (f"Date,Price,Open,High,Low,Change %\n{D},-0.4,-0.3,-0.2,-0.5,3.1%", {"f": [-0.4]}),
    ],
)
def test_yields_are_read_as_quoted(content, expected):
    assert closes(content, quotes="yield") == expected
    assert read(content, quotes="yield").quotes == dict.fromkeys(expected, "yield")


def test_each_kind_refuses_what_it_cannot_be():
    assert "a volatility must be positive" in refusal(f"date,VIX\n{D},20\n{E},0", quotes="volatility")
    assert "looks like returns" in refusal(f"date,oil\n{D},2%\n{E},1%", quotes="level")
    assert "these are returns" in refusal(f"date,Change %\n{D},2\n{E},1", quotes="yield")
    assert closes(f"date,VIX\n{D},20.5%", quotes="volatility") == {"VIX": [20.5]}


def test_an_assets_kind_wins_over_its_sources_under_the_name_that_it_is_given():
    options = ReadOptions(quotes="yield").with_asset_quotes({"5Y": "price", "oil": "level"})
    reading = read_bytes(f"date,2Y,5Y,oil\n{D},0,4,-3".encode(), "f", "f", options)
    assert reading.quotes == {"2Y": "yield", "oil": "level"}
    renamed = ReadOptions(asset="oil").with_asset_quotes({"oil": "level"})
    assert read_bytes(f"date,CL1\n{D},-3".encode(), "f", "f", renamed).quotes == {"oil": "level"}


def test_highs_and_lows_are_kept_only_where_ratios_mean_something():
    content = f"date,high,low,close\n{D},21,19,20"
    assert read(content, quotes="level").ranges is None
    assert read(content, quotes="volatility").ranges.tolist() == [[21, 19]]

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.prices.files.helpers import DAYS, read, refusal, table


def series(*cells):
    return table(DAYS[: len(cells)].date, cells)


def closes(text, **options):
    return list(read(text, **options).prices.close)


@pytest.mark.parametrize(
    "cell",
    [
        *["1234567.5", "1234567,5", "1,234,567.5", "1.234.567,5", "1 234 567,5", "1\u202f234\u202f567,50"],
        *["1'234'567.5", "12,34,567.5", "$1,234,567.50", "HK$ 1234567.5", "1.234.567,50 €", "1234567.5 USD"],
        *["1.2345675E+06", "1,2345675e6", "+1234567.5", "１２３４５６７．５", " 1234567.5 ", '="1234567.5"'],
    ],
)
def test_each_way_of_writing_a_number(cell):
    assert closes(series(cell)) == [1234567.5]


@given(st.lists(st.floats(1e-9, 1e15), min_size=1, max_size=20), st.sampled_from(".,"))
@pytest.mark.slow
def test_numbers_come_back_to_the_last_bit(values, mark):
    assert closes(series(*(repr(value).replace(".", mark) for value in values)), decimal=mark) == values


@pytest.mark.parametrize("marker", ["", ".", "N/A", "null", "#N/A N/A", "-", "NaN", "ND", "$ -", "#DIV/0!"])
def test_missing_markers(marker):
    assert closes(series("1.5", marker, "2.5")) == [1.5, 2.5]


def test_a_vendors_own_marker_can_be_declared():
    assert "row 3" in refusal(series("1.5", "-999", "2.5"))
    assert closes(series("1.5", "-999", "2.5"), missing=["-999"]) == [1.5, 2.5]


def test_three_decimals_are_settled_by_the_rest_of_the_file_or_the_setting():
    assert 'decimal = "."' in refusal(series("1.234", "998"))
    assert closes(series("1.234", "998"), decimal=",") == [1234, 998]
    assert closes(series("1.234", "998,5")) == [1234, 998.5]
    assert closes(series("1.234", "0.998")) == [1.234, 0.998]
    assert closes('Datum,Zuletzt,+/- %\n15.01.2024,"71.200","-1,14%"\n') == [71200]
    assert closes("date,close\n2024-01-15,1.234\n") == [1.234]
    assert "decimal" in refusal('date,close\n2024-01-15,"1,234"\n')


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.5", "2,5"], "different decimal marks"),
        (["1.5", "1,23,4.5"], "row 3"),
        (["1.5", "1.2K"], "row 3"),
        (["1.5", "inf"], "row 3"),
        (["1.5", "1e999"], "row 3"),
        (["1.5", "0"], "row 3: f on 2024-01-03 is 0"),
        (["1.5", "(2.5)"], "is -2.5"),
        (["0.01", "-0.02", "0.03", "-0.01"], "returns"),
        (["1.5%", "0.2%"], "returns"),
        (["1.01", "0.99", "1.02", "0.98"] * 10, "gross returns"),
    ],
)
def test_what_is_not_a_price_is_refused(cells, expected):
    assert expected in refusal(series(*cells))

import pytest

from tailwatch.config import InputError
from tailwatch.prices.positions.nav import read_nav


def read(tmp_path, text):
    (tmp_path / "nav.csv").write_text(text)
    return read_nav(tmp_path / "nav.csv")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,nav", "{},5000000.5"),
        ("date,value", "{},5000000.5"),
        ("Date,Fund,Net Asset Value,Shares", '{},Alpha,"5,000,000.50",100'),
        ("Date,NAV,Shares outstanding,Total Net Assets", "{},50.1,99800,5000000.5"),
        ("Date,NAV per share,NAV", "{},50.1,5000000.5"),
        ("Datum;Anteilswert;Fondsvermögen", "{};50,1;5.000.000,50"),
    ],
)
def test_the_whole_funds_value_is_read(tmp_path, header, row):
    found = read(tmp_path, "\n".join([header, row.format("2020-01-03"), row.format("2020-01-02")]))
    assert list(found.index.day) == [2, 3]
    assert list(found) == [5000000.5] * 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,NAV per share\n2020-01-02,50.1\n", "one share"),
        ("date,NAV per share,Shares\n2020-01-02,50.1,1000\n", "one share"),
        ("date,alpha,beta\n2020-01-02,1,2\n", "which column"),
        ("date,fund,nav\n2020-01-02,a,1\n2020-01-02,b,2\n", "one portfolio"),
        ("date,nav\n2020-01-02,5%\n", "not a percentage"),
    ],
)
def test_anything_else_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)

import pytest

from tests.prices.files.helpers import read, refusal, rows

D, E = "2024-01-15", "2024-01-16"
ONE = [(D, 10.5), (E, 11.5)]


def expect(*names):
    """The n-th name has the closes of ONE, plus 10 n."""
    return sorted((name, day, close + 10 * n) for n, name in enumerate(names) for day, close in ONE)


LAYOUTS = {
    "plain": (f"date,close\n{D},10.5\n{E},11.5", "f"),
    "newest first": (f"DATE , Closing Price\n{E}, 11.5\n{D}, 10.5\n", "f"),
    "no header": (f"{D},10.5\n{E},11.5\n", "f"),
    "series name": (f"observation_date,DGS10\n{D},10.5\n{E},11.5\n", "DGS10"),
    "total return": (f"date,SPX Total Return\n{D},10.5\n{E},11.5\n", "SPX Total Return"),
    "currency note": (f"Date,Open USD,Close USD\n{D},1,10.5\n{E},1,11.5\n", "f"),
    "previous close": (f"Date,Prev Close,Last Price,Close Price\n{D},1,2,10.5\n{E},1,2,11.5\n", "f"),
    "numbered": (f"date,1. open,4. close,5. adjusted close\n{D},1,2,10.5\n{E},1,2,11.5\n", "f"),
    "titles": (
        f"Prices, daily\nFrom,{D}\nDate,{E}\n\nDate,Close\n,USD\n{D},10.5\n,\n{E},11.5\nMean,11\n© us",
        "f",
    ),
    "ticker line": (f"Symbol,0005.HK\nDate,Open,Close\n{D},1,10.5\n{E},1,11.5\n", "0005.HK"),
    "joined files": (f"date,close\n{D},10.5\n\ufeffdate,close\n{D},10.5\n{E},11.5\n", "f"),
    "spaces": (f"date   open close\n{D} 1 10.5\n{E}  1   11.5\n", "f"),
    "aligned": (
        "Date          Close   Adj Close\nJan 15, 2024  1       10.5\nJan 16, 2024  2       11.5\n",
        "f",
    ),
    "bars": (f"| date | close |\n|---|---|\n| {D} | 10.5 |\n| {E} | 11.5 |\n", "f"),
    "declared": (f"sep=:\ndate:close\n{D}:10.5\n{E}:11.5\n", "f"),
    "second date": (f"loaded,trade_date,close\n2024-02-01,{D},10.5\n2024-02-01,{E},11.5\n", "f"),
    "phrase": (f"Date,Close,Split-Adjusted Close,Adj Factor\n{D},1,10.5,2\n{E},1,11.5,2\n", "f"),
    "comments": (f"# made, {D}\n{D},10.5\n{E},11.5\n", "f"),
    "styles": (
        f"Date,Time,Value,Growth,Size\n{D},1600,10.5,20.5,30.5\n{E},1600,11.5,21.5,31.5",
        "Value",
        "Growth",
        "Size",
    ),
    "wide": (f"date,^HSI,000001.SS\n{D},10.5,20.5\n{E},11.5,21.5\n", "^HSI", "000001.SS"),
    "wide codes": (f",0005,7203\n{D},10.5,20.5\n{E},11.5,21.5\n", "0005", "7203"),
    "wide counter": (f'"","Date","A","NA"\n"1",{D},10.5,20.5\n"2",{E},11.5,21.5\n', "A", "NA"),
    "wide remarks": (f"date,A,B,Remark\n{D},10.5,20.5,\n{E},11.5,21.5,late\n", "A", "B"),
    "wordlike": (f"date,LOW,KEY,NAV,A,B\n{D},10.5,20.5,30.5,,\n{E},11.5,21.5,31.5,,\n", "LOW", "KEY", "NAV"),
    "phrases": (f"date,Gold Price,High Yield\n{D},10.5,20.5\n{E},11.5,21.5\n", "Gold Price", "High Yield"),
    "code row": (f"Name,Alpha,Beta\nCode,A,B\nCURRENCY,U$,U$\n{D},10.5,20.5\n{E},11.5,21.5\n", "A", "B"),
    "suffixes": (f"Index,A.Close,A.Adjusted,B.L.Adjusted\n{D},1,10.5,20.5\n{E},1,11.5,21.5\n", "A", "B.L"),
    "prefixes": (f"Date,Close_A,Close_B,Volume_A\n{D},10.5,20.5,1\n{E},11.5,21.5,1\n", "A", "B"),
    "tuples": (f"Date,\"('Close', 'A')\",\"('Low', 'A')\"\n{D},10.5,1\n{E},11.5,1\n", "A"),
    "by ticker": (
        f"Ticker,A,A,B,B\nPrice,Open,Close,Open,Close\nDate,,,,\n{D},1,10.5,1,20.5\n{E},1,11.5,1,21.5",
        "A",
        "B",
    ),
    "merged": (f",A,,B,\nDate,Open,Close,Open,Close\n{D},1,10.5,1,20.5\n{E},1,11.5,1,21.5", "A", "B"),
    "own dates": (f"A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n{D},10.5,,{E},21.5\n{E},11.5,,{D},20.5\n", "A", "B"),
    "long": (f"symbol,date,close\nNA,{D},10.5\n0005,{D},20.5\nNA,{E},11.5\n0005,{E},21.5\n", "NA", "0005"),
    "long unknown": (f"day,what,px\n{D},A,10.5\n{D},B,20.5\n{E},A,11.5\n{E},B,21.5\n", "A", "B"),
    "long bare": (f"A,{D},10.5\nA,{E},11.5\nB,{D},20.5\nB,{E},21.5\n", "A", "B"),
    "long only NA": (f"date,ticker,close\n{D},NA,10.5\n{E},NA,11.5\n", "NA"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name):
    text, *assets = LAYOUTS[name]
    assert rows(text) == expect(*assets)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"date,close\n{D},10.5\n{E},1,011.5\n", "row 3: this row has 3 cells"),
        (f"date,close\n{D},10,5\n{E},11,5\n", "row 2: this row has 3 cells"),
        (f"date A B C\n{D} 1.5 2.5 3.5\n{E} 1.5     3.5\n", "row 3"),
        (f"date,close\n{D},10.5\n\n{D},11.5\n", "row 4: f on 2024-01-15 is 11.5 here but 10.5 in row 2"),
        (f"date,open,high,low\n{D},1,2,3\n", "price_column"),
        (f"date,volume\n{D},100\n", "price_column"),
        (f"{D},1,2,3\n{E},1,2,3\n", "price_column"),
        (f"date,close,close\n{D},1,2\n", "price_column"),
        (f"date,A,A\n{D},1,2\n", "two columns"),
        (f"date,return\n{D},0.01\n", "returns"),
        (f"date,ticker,close\n{D},A,1\n{E},,2\n", "row 3"),
        (f'date,ticker,close\n{D},"A,1\n{E},A,2\n', "row 2: a quotation mark"),
        (f"date,A,B\n{D},1,2\ndate,B,A\n{E},2,1\n", "row 3: a second table"),
        (f"A\ndate,close\n{D},1\nB\ndate,close\n{E},2\n", "row 5: a second table"),
        (f"ticker,{D},{E},2024-01-17\nA,1,2,3\n", "transpose"),
        (f"start,end,close\n{D},{E},1\n", "date_column"),
        (f"date,close,adj close\n{D},2,1\n{E},2,\n", "row 3: f on 2024-01-16 has a close but no adjusted"),
        (f"date,time,close\n{D},09:00,1\n{D},10:00,2\n{D},11:00,3\n", "intraday"),
        ("date,close\n", "no rows"),
    ],
)
def test_doubtful_tables_are_refused(text, expected):
    assert expected in refusal(text)


def test_adjusted_is_reported_for_each_asset():
    reading = read(f"date,ticker,close,adj_close\n{D},A,2,1\n{D},B,3,\n")
    assert reading.adjusted == {"A": True, "B": False}
    assert list(reading.prices.close) == [1, 3]


def test_every_column_can_be_named():
    text = f"a;b;c;d;e\n2020-01-01;{D};A;1;10.5\n2020-01-01;{E};A;1;11.5\n2020-01-01;{E};B;1;-1\n"
    assert rows(text, date_column="b", asset_column="c", price_column="5", assets=["A"]) == expect("A")
    assert "did you mean 'close'" in refusal(LAYOUTS["plain"][0], price_column="clsoe")
    assert rows(LAYOUTS["series name"][0], asset="bond") == expect("bond")


def test_columns_that_are_not_wanted_may_hold_anything():
    assert rows(f"date,A,B\n{D},10.5,-1\n{E},11.5,oops\n", assets=["A"]) == expect("A")

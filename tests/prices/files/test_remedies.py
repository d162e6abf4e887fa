"""Every setting that an error offers makes the file read, and read rightly."""

import ast
import re
import tomllib
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tailwatch.config.reading import ReadOptions
from tailwatch.prices import files
from tests.prices.files.helpers import DAYS, closes, refusal, table, walk, wide, workbook, zipped

D, E = "2024-01-15", "2024-01-16"
ONE = {"f": [10.5, 11.5]}
PLAIN = table([D, E], [10.5, 11.5])
PRICE = walk(50)
OPENS, REACH = np.append(50, PRICE[:-1]), walk(9, 5) % 0.5
BARS = {"o": OPENS, "h": np.maximum(OPENS, PRICE) + REACH, "l": np.minimum(OPENS, PRICE) - REACH, "c": PRICE}
GROSS = [1.01, 0.99, 1.02, 0.98] * 10
THAI = pd.bdate_range("2024-04-02", periods=45).strftime("%d/%m/67")
COUNTED = {"f": [100.5 + n for n in range(45)]}


def book(*values):
    return [["Date", "Close"], *([date(2024, 1, 15 + n), value] for n, value in enumerate(values))]


# The file, the remedy, the closes that it gives, and any settings under which the error arose.
# The remedy is a key if the message spells out its value, or else a setting with the user's choice.
CASES = [
    (table([D, E, "2024-01-17"], [10.5, 11.5, "0.00"]), "missing", ONE),
    (table([D, E, "2024-01-17", "2024-01-18"], ["10,5", "11,5", "-1.234,5678", "0,0"]), "missing", ONE),
    (table([D, E, "2024-01-17"], [10.5, 11.5, "'Halted' \\ ½"]), "missing", ONE),
    (table([D, E, "2024-01-17", "2024-01-18"], [10.5, 11.5, "x", "y"]), "missing", ONE, {"missing": ["x"]}),
    (workbook(s=book(10.5, 11.5, -31.456789, 0)), "missing", ONE),
    (pd.DataFrame({"close": [10.5, 11.5, np.inf]}, DAYS[:3]).to_parquet(), "missing", ONE),
    (table([D, E], ["1.234", "998"]), "decimal", {"f": [1.234, 998]}),
    (table(["01/02/2024", "02/02/2024"], [10.5, 11.5]), "date_order", ONE),
    (table(["200101", "200102"], [10.5, 11.5]), {"date_order": "ymd"}, ONE),
    (table(THAI), "calendar", COUNTED, {"date_order": "dmy"}),
    (table([f"{D}T23:00Z", f"{E}T23:00Z"], [10.5, 11.5]), {"timezone": "Australia/Sydney"}, ONE),
    (f"date,Газпром\n{D},10.5".encode("cp1251"), {"encoding": "cp1251"}, {"Газпром": [10.5]}),
    (
        f"date,Nestlé\n{D},10.5".encode("cp1252"),
        {"encoding": "cp1252"},
        {"Nestlé": [10.5]},
        {"encoding": "utf-8"},
    ),
    (PLAIN.replace(";", "~"), {"separator": "~"}, ONE),
    ("when,close\n45306,10.5\n45307,11.5", {"date_column": "when"}, ONE),
    (f"start,end,close\n{D},{D},10.5\n{D},{E},11.5", {"date_column": "end"}, ONE),
    (f"date,note,close\n{D},a,10.5\n{E},b,11.5", {"date_column": "date"}, ONE, {"date_column": "note"}),
    (f"date,close,adj close\n{D},10.5,1\n{E},11.5,", "price_column", ONE),
    (
        f"date,A.Close,A.Adjusted,B.Close\n{D},10.5,1,3\n{E},11.5,,4",
        "price_column",
        {"A": [10.5, 11.5], "B": [3, 4]},
    ),
    (f"date,close,close\n{D},1,10.5\n{E},2,11.5", {"price_column": "3"}, ONE),
    (f"date,close,close\n{D},1,10.5\n{E},2,11.5", {"price_column": "3"}, ONE, {"price_column": "close"}),
    (f"date,bid,ask\n{D},10.5,12\n{E},11.5,13", {"price_column": "bid"}, ONE),
    (f"index,date\n10.5,{D}\n11.5,{E}", {"price_column": "index"}, ONE),
    (f"date,Turnover\n{D},10.5\n{E},11.5", {"price_column": "Turnover"}, ONE),
    (f"date,Fund size\n{D},10.5", {"price_column": "Fund size"}, {"Fund size": [10.5]}),
    (f"date,side,qty,price\n{D},Buy,1,10.5\n{E},Sell,1,11.5", "price_column", ONE),
    (f"date,asset,units,mark\n{D},A,1,10.5", {"price_column": "mark"}, {"A": [10.5]}),
    (wide(BARS), {"price_column": "c"}, {"c": list(PRICE)}),
    (wide(BARS), {"assets": list(BARS)}, {name: pytest.approx(list(v)) for name, v in BARS.items()}),
    (f"date,2 Yr,3 Mo\n{D},4.5,0\n{E},4.6,0.1", "assets", {"2 Yr": [4.5, 4.6]}),
    (f"date,2 Yr,3 Mo\n{D},4.5,0\n{E},4.6,-0.1", "quotes", {"2 Yr": [4.5, 4.6], "3 Mo": [0, -0.1]}),
    (table([D, E], ["4.5%", "-0.1 %"]), "quotes", {"f": [4.5, -0.1]}),
    (table([D, E], [18.3, -36.9]), "quotes", {"f": [18.3, -36.9]}),
    (f"date,ticker,yield\n{D},T30,4.5", "assets", {"T30": [4.5]}),
    (table(DAYS[:40].date, GROSS), "assets", {"f": GROSS}),
    (wide({"A": PRICE, "B": 4321}), "assets", {"B": [4321] * 45}),
    (wide({"A": PRICE, "B": [1, None, None, None, None] * 9}), {"assets": ["A"]}, {"A": list(PRICE)}),
    (f"date,A,B\n{D},1.5,2.5", {"assets": ["B"]}, {"X": [2.5]}, {"asset": "X"}),
    (workbook(A=book(1.5), B=book(2.5)), {"assets": ["B"]}, {"X": [2.5]}, {"asset": "X"}),
    (table([D, E, E], [10.5, 9, 11.5]), "duplicates", ONE),
    (f"date,nr2,close\n{D},7,1.5\n{D},8,2.5", {"asset_column": "nr2"}, {"7": [1.5], "8": [2.5]}),
    (workbook(Sheet1=[*book(1), [None, 2], [E, 3]], Sheet2=book(10.5, 11.5)), "sheet", ONE),
    (workbook(Open=book(10.5, 11.5), Volume=book(1, 2)), {"sheet": "open"}, ONE),
    (zipped({"f.csv": PLAIN, "g.csv": "other"}), {"member": "f.csv"}, ONE),
]


@pytest.mark.parametrize("number", range(len(CASES)))
def test_the_remedy_works(number):
    content, remedy, expected, *before = CASES[number]
    options = before[0] if before else {}
    message = refusal(content, **options)
    if isinstance(remedy, str):
        remedy = tomllib.loads(re.search(rf'\b{remedy} = (\[.*?"\]|"[^"]*")', message)[0])
    assert all(re.search(rf"\b{key}\b", message) for key in remedy), message
    assert closes(content, **options | remedy) == expected


def test_a_series_that_nothing_names_can_be_named():
    with pytest.raises(ValueError, match='set asset = "NAME"'):
        files.read_bytes(PLAIN.encode(), "feed", "")
    assert list(files.read_bytes(PLAIN.encode(), "feed", "", ReadOptions(asset="NAME")).adjusted) == ["NAME"]


def test_no_remedy_is_left_untried():
    """Each piece of the reader's text that tells the user to set a key is part of some case's message."""
    messages = [refusal(content, **(before[0] if before else {})) for content, _, _, *before in CASES]
    messages.append('nothing names this series; set asset = "NAME"')
    offer = re.compile(rf"(\bset|choose( one| one file)? with|\bin) ({'|'.join(ReadOptions.model_fields)})\b")
    texts = {
        node.value
        for path in Path(files.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and offer.search(node.value)
    }
    assert len(texts) > 15
    assert [text for text in texts if not any(text in message for message in messages)] == []

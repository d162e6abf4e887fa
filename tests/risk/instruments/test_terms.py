"""Terms and curves in the settings, and lists of instruments in files."""

import json
from datetime import date

import pytest

from tailwatch.config import Settings
from tailwatch.config.curves import Curve
from tailwatch.config.errors import InputError
from tailwatch.config.load import load_settings
from tests.risk.instruments.markets import bond, future, option

REST = """
[sources.files]
path = "prices"
[portfolios.book]
units = { A = 1 }
[curves.par]
par = { "10Y" = "ten", "3M" = "three" }
"""
BOND = 'kind = "bond", curve = "par", maturity = 2034-02-15'
PUT = 'kind = "option", underlying = "S", right = "put", strike = 100, expiry = 2024-06-21'
LIST = """name,kind,curve,coupon,maturity,face,underlying,right,strike,expiry,volatility,rate
Té,bond,par,0.04125,2034-02-15,1000,,,,,,
ES,future,,,,,S,,,2024-06-07,,
P,option,,,,,S,put,97.125,2024-06-21,V,0.05
"""
LISTED = {
    "Té": bond(coupon=0.04125, face=1000),
    "ES": future(multiplier=1, expiry=date(2024, 6, 7)),
    "P": option(strike=97.125, rate=0.05),
}


def load(folder, text):
    (folder / "tailwatch.toml").write_text(text + REST)
    return load_settings(folder / "tailwatch.toml")


def load_list(folder, text, encoding="utf-8", more=""):
    (folder / "list.csv").write_bytes(text.encode(encoding))
    return load(folder, f'instrument_files = ["list.csv"]\n{more}')


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (f"{BOND}, coupon = 4", r"X.coupon: 4 means 400% a year; for 4%, write 0.04"),
        (f"{BOND}, coupon = -0.01", "X.coupon: input should be greater than or equal to 0"),
        (BOND, "X.coupon: this is required"),
        (f"{BOND}, cupon = 0.04", "X: unknown key 'cupon'; did you mean 'coupon'"),
        (f"{BOND}, coupon = 0, frequency = 5", "X.frequency: give the number of payments a year"),
        (BOND.replace("2034-02-15", "20340215") + ", coupon = 0", "X.maturity: 20340215 is not a date"),
        (BOND.replace("2034-02-15", "9999-12-31") + ", coupon = 0", "X.maturity: .* is not between"),
        (BOND.replace("par", "pars") + ", coupon = 0", "X: unknown curve 'pars'; did you mean 'par'"),
        (f"{PUT}, volatility = 20, rate = 0", "X.volatility: .* write 0.2"),
        (f"{PUT}, volatility = 0, rate = 0", "X.volatility: it must be above 0"),
        (f"{PUT}, volatility = nan, rate = 0", "X.volatility: it must be above 0"),
        (f'{PUT}, volatility = "20%", rate = 0', "X.volatility: give the name of a series"),
        (f"{PUT}, volatility = 0.2, rate = 5", "X.rate: .* write 0.05"),
        (f"{PUT}, volatility = 0.2, rate = nan", "X.rate"),
        (f'{PUT}, volatility = 0.2, rate = "SOFR"', "X: unknown curve 'SOFR'"),
        ('kind = "future", underlying = "S", multiplier = 0', "X.multiplier: input should be greater than 0"),
        ('kind = "swap"', "X: unknown kind 'swap'; choose from bond, cash, future, option"),
        ('underlying = "S"', "X: give a table with a kind"),
    ],
)
def test_bad_terms_are_explained(tmp_path, terms, message):
    with pytest.raises(InputError, match=f"instruments.{message}"):
        load(tmp_path, f"[instruments]\nX = {{ {terms} }}")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "give either par or zero"),
        ('par = { 1Y = "a" }\nzero = { 1Y = "a" }', "give either par or zero"),
        ('par = { DGS10 = "10Y" }', "'DGS10' is not a tenor"),
        ('zero = { 12M = "a", 1Y = "b" }', "12M and 1Y are the same tenor"),
    ],
)
def test_bad_curves_are_explained(tmp_path, keys, message):
    with pytest.raises(InputError, match=f"curves.C.*{message}"):
        load(tmp_path, f"[curves.C]\n{keys}")


def test_tenors_ascend():
    curve = Curve(zero={"10y": "d", "1.5M": "b", "73D": "c", "1W": "a"})
    assert curve.tenors == ((pytest.approx(7 / 365), "a"), (0.125, "b"), (0.2, "c"), (10, "d"))


def test_stored_settings_need_no_file(tmp_path):
    settings = load_list(tmp_path, LIST, more='[instruments]\neuros = { kind = "cash" }')
    (tmp_path / "list.csv").unlink()
    again = Settings.model_validate(json.loads(settings.model_dump_json(exclude_unset=True)))
    assert again.instruments == settings.instruments == LISTED | {"euros": settings.instruments["euros"]}
    assert again.curves == settings.curves


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (LIST.replace("\n", "\r\n"), "utf-8-sig"),
        (LIST.replace(",", "\t"), "utf-16"),
        (LIST.replace(",", ";").replace(".", ",").replace("1000", "1.000"), "utf-8"),
        (LIST.replace("1000", '"1,000"').replace("0.04125", "4.125%").replace("0.05", "5 %"), "utf-8"),
        (LIST.replace("2034-02-15", "2/15/2034").replace("2024-06-07", "6/7/2024"), "utf-8"),
        (LIST.replace("2034-02-15", "15.02.2034").replace("2024-06-07", "07.06.2024"), "utf-8"),
        (LIST.replace("2034-02-15", "15-Feb-2034").replace("2024-06-07", '"June 7, 2024"'), "utf-8"),
        (LIST.replace("2034-02-15", "20340215").replace("2024-06-07", "2024-06-07 00:00:00"), "utf-8"),
        ("Terms\n\n" + LIST.replace("kind", " Kind ").replace("put", "PUT") + ",,,\n", "utf-8"),
        (LIST.replace("rate\n", "rate,Notes\n").replace("0.05\n", "0.05,a hedge\n"), "utf-8"),
    ],
)
def test_a_list_is_read_as_spreadsheets_save_it(tmp_path, text, encoding):
    assert load_list(tmp_path, text, encoding).instruments == LISTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LIST.replace("2024-06-07", "6/7/2024"), "row 3: expiry: .* write 2024-06-07 or 2024-07-06"),
        (
            LIST.replace("2034-02-15", "2/15/2034").replace("2024-06-07", "6/7/2024")
            + "F,future,,,,,S,,,21/6/2024",
            "row 3: expiry: .* two ways",
        ),
        (LIST.replace("2034-02-15", "15/02/34"), "row 2: maturity: '15/02/34' is not a full date"),
        ('name,kind,underlying,multiplier\nF,future,S,"1,000"', "row 2: multiplier: .* two ways"),
        (LIST.replace("0.04125", "4.125"), r"row 2 \(Té\): coupon: .* write 0.04125"),
        (LIST.replace("0.05", "(0.05)"), r"row 4: rate: '\(0.05\)' is not a number"),
        (LIST.replace("0.05", "0,05"), "row 4: a cell has no heading"),
        (LIST.replace("ES,future,,", "ES,future,par,"), r"row 3 \(ES\): unknown key 'curve'"),
        (LIST.replace("ES,", "P,"), "row 4: P is also in .*list.csv, row 3"),
        (LIST.replace("ES,", ","), "row 3: there is no name"),
        (LIST.replace("face", "par value"), "row 1: unknown column 'par_value'"),
        (LIST.replace("face", "coupon"), "row 1: two columns are called coupon"),
        ("", "needs a header with the columns name and kind"),
    ],
)
def test_a_bad_list_is_refused_by_file_and_row(tmp_path, text, message):
    with pytest.raises(InputError, match=f"list.csv,? {message}"):
        load_list(tmp_path, text)


def test_a_list_that_cannot_be_used_is_explained(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent.csv"):
        load(tmp_path, 'instrument_files = "absent.csv"')
    with pytest.raises(InputError, match="give a list of paths"):
        load(tmp_path, "instrument_files = 3")
    with pytest.raises(InputError, match="row 2: this is not UTF-8"):
        load_list(tmp_path, LIST, "cp1252")
    with pytest.raises(InputError, match=r"row 4: P is also in \[instruments\]"):
        load_list(tmp_path, LIST, more='[instruments]\nP = { kind = "cash" }')

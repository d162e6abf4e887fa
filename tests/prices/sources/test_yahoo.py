"""yfinance itself runs here, on a session whose only transport plays back replies."""

import io
import json
from datetime import UTC, date, datetime
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest
import requests
import yfinance

from tailwatch.config.errors import SourceError
from tailwatch.config.sources import Source
from tailwatch.prices.sources import fetch, yahoo
from tests.project import portfolio

LATER = datetime(2026, 1, 1, tzinfo=UTC)


class Playback(requests.adapters.BaseAdapter):
    def __init__(self):
        self.replies, self.queries, self.tickers = [], [], {}

    def send(self, request, **options):
        status, headers, body = 200, {}, "crumb"
        if "/finance/chart/" in request.url:
            self.queries.append(parse_qs(urlsplit(request.url).query))
            ticker = urlsplit(request.url).path.rpartition("/")[2]
            replies = [self.tickers[ticker]] if self.tickers else self.replies
            status, headers, body = replies.pop(0) if len(replies) > 1 else replies[0]
        reply = requests.Response()
        reply.status_code, reply.url, reply.raw = status, request.url, io.BytesIO(body.encode())
        reply.headers.update(headers)
        return reply

    def close(self):
        pass


@pytest.fixture
def playback(monkeypatch, tmp_path_factory):
    adapter = Playback()

    def new_session():
        session = requests.Session()
        session.adapters = {"": adapter}
        return session

    monkeypatch.setattr(yahoo, "new_session", new_session)
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))
    return adapter


def chart():
    """Three days in Tokyo, whose last session runs from 00:00 to 06:00 UTC on 2024-01-17."""
    opens = [int(day.timestamp()) for day in pd.date_range("2024-01-15", periods=3, tz="UTC")]
    session = {"start": opens[-1], "end": opens[-1] + 6 * 3600, "timezone": "JST", "gmtoffset": 32400}
    meta = {"currency": "JPY", "instrumentType": "EQUITY", "exchangeTimezoneName": "Asia/Tokyo"}
    meta["currentTradingPeriod"] = dict.fromkeys(["pre", "regular", "post"], session)
    quote = {field: [10.0, 11.0, 12.0] for field in ("open", "close", "volume")}
    quote |= {"high": [20.0, None, 13.0], "low": [5.0, 0.0, 11.0]}
    indicators = {"quote": [quote], "adjclose": [{"adjclose": [9.125, 10.125, 12.0]}]}
    result = {"meta": meta, "timestamp": opens, "indicators": indicators}
    return 200, {}, json.dumps({"chart": {"result": [result], "error": None}})


def closes(ticker="7203.T", since=None, now=LATER, **options):
    (delivery,) = fetch(Source(yahoo=[ticker], **options), since, now)
    assert delivery.reading.adjusted == {ticker: "price_column" not in options}
    return delivery.reading.prices.set_index("date").close


@pytest.mark.parametrize(("price_column", "first"), [(None, [18.25, 4.5625]), ("Close", [20, 5])])
def test_highs_and_lows_come_on_the_scale_of_the_closes(playback, price_column, first):
    playback.replies = [chart()]
    (delivery,) = fetch(Source(yahoo=["7203.T"], price_column=price_column), None, LATER)
    np.testing.assert_allclose(delivery.reading.ranges, [first, [np.nan, np.nan], [13, 11]])


@pytest.mark.parametrize(("time", "count"), [("03:00", 2), ("06:05", 2), ("06:30", 3), ("23:00", 3)])
def test_a_bar_counts_only_once_its_market_has_closed(playback, time, count):
    playback.replies = [chart()]
    assert list(closes(now=datetime.fromisoformat(f"2024-01-17T{time}Z"))) == [9.125, 10.125, 12][:count]


def test_the_request_starts_at_the_overlap(playback):
    playback.replies = [chart()]
    assert list(closes(since=date(2024, 1, 16), price_column="Close")) == [10, 11, 12]
    assert int(playback.queries[-1]["period1"][0]) == pd.Timestamp("2024-01-02", tz="Asia/Tokyo").timestamp()


def test_a_rate_limit_is_waited_out(playback, waits):
    # yfinance repeats a refused request once by itself.
    playback.replies = [(429, {"Retry-After": "9"}, "Too Many Requests")] * 2 + [(200, {}, "<html>"), chart()]
    assert len(closes()) == 3
    assert waits == [9, 2]


@pytest.mark.parametrize(
    ("reply", "expected"),
    [
        ((200, {}, ""), "no chart"),
        ((200, {}, "<html>Will be right back</html>"), "no chart"),
        ((500, {}, "oops"), "HTTP 500"),
        ((404, {}, '{"chart": {"result": null, "error": {"description": "No data"}}}'), "does not know"),
    ],
)
def test_a_bad_reply_is_an_error(playback, reply, expected):
    playback.replies = [reply]
    with pytest.raises(SourceError, match=f"yahoo:7203.T: .*{expected}"):
        closes()


@pytest.mark.parametrize(("ticker", "file"), [("ALL.AX", "ALL.AX"), ("AAPL", "recorded_AAPL")])
def test_recorded_replies_give_local_trading_dates(playback, data, ticker, file):
    reply = json.loads((data / f"vendor/yahoo_chart_{file}.json").read_text())
    reply = reply["response"]["bodyJson"] if "response" in reply else reply
    playback.replies = [(200, {}, json.dumps(reply))]
    (result,) = reply["chart"]["result"]
    times = pd.to_datetime(result["timestamp"], unit="s", utc=True)
    days = times.tz_convert(result["meta"]["exchangeTimezoneName"]).date
    found = closes(ticker)
    assert dict(zip(found.index.date, found, strict=True)) == dict(
        zip(days, result["indicators"]["adjclose"][0]["adjclose"], strict=True)
    )
    assert found.index.day_of_week.max() == 4


@pytest.mark.parametrize("adjusted", [None, [None] * 3])
def test_plain_closes_are_never_labelled_adjusted(playback, adjusted):
    playback.replies = [history(pd.Series([10.0, 11, 12], pd.bdate_range("2024-01-15", periods=3)), adjusted)]
    (delivery,) = fetch(Source(yahoo=["A"]), None, LATER)
    assert (delivery.reading.adjusted, list(delivery.reading.prices.close)) == ({"A": False}, [10, 11, 12])
    with pytest.raises(SourceError, match="no adjusted closes"):
        closes(price_column="Adj Close")


def test_a_reply_with_a_next_page_is_refused(playback):
    _, _, body = chart()
    for reply in (
        ({"Link": "<?page=2>; rel=next"}, body),
        ({}, body.replace('"error"', '"nextPage": 2, "error"')),
    ):
        playback.replies = [(200, *reply)]
        with pytest.raises(SourceError, match="next page"):
            closes()


def history(closes, adjusted):
    body = json.loads(chart()[2])
    (result,) = body["chart"]["result"]
    result["timestamp"] = [int(day.timestamp()) for day in closes.index]
    result["indicators"] = {
        "quote": [{key: list(closes) for key in ("open", "high", "low", "close", "volume")}]
    }
    if adjusted is not None:
        result["indicators"]["adjclose"] = [{"adjclose": list(adjusted)}]
    return 200, {}, json.dumps(body)


@pytest.mark.slow
def test_noise_is_no_correction_and_one_ticker_stops_no_other(playback, project):
    random, prices = np.random.default_rng(0), project.prices
    unknown = (404, {}, '{"chart": {"result": null, "error": {"description": "may be delisted"}}}')
    books = {name: portfolio(units={name: 1, "A": 1}, models=["historical"]) for name in "ABC"}
    project.configure(sources={"y": {"yahoo": ["A", "B", "C"]}}, portfolios=books)

    def run(days, code, **replies):
        noisy = prices[:days] * (1 + random.normal(0, 1e-5, (days, 3)))
        playback.tickers = {name: history(prices[name][:days], noisy[name]) for name in "AB"} | replies
        return project.tailwatch("backfill", "--from", "2020-09-28", code=code).err

    def last_forecasts():
        return dict(project.query("SELECT portfolio, day(max(as_of)) FROM forecasts GROUP BY 1").to_numpy())

    assert "yahoo:C: Yahoo does not know" in run(197, 1, C=unknown)
    assert last_forecasts() == {"A": 1, "B": 1}
    del books["C"]
    project.configure(sources={"y": {"yahoo": ["A", "B"]}}, portfolios=books)
    assert "Its last close is carried" in run(198, 0, B=unknown)
    assert "no adjusted closes, unlike the store" in run(199, 0, B=history(1.02 * prices["B"][:199], None))
    assert last_forecasts() == {"A": 5, "B": 5}
    assert "HTTP 503" in run(200, 1, B=(503, {}, ""))
    assets = {"B": {"ends": "2020-10-01"}}
    project.configure(sources={"y": {"yahoo": ["A", "B"]}}, portfolios=books, assets=assets)
    assert "yahoo:B" not in run(200, 0, B=unknown)
    assert project.value("SELECT count(*) FROM prices_history") == 200 + 197
    assert project.query("FROM rescalings").empty


def test_prices_come_without_the_librarys_private_cache(playback, monkeypatch):
    monkeypatch.delattr(yfinance, "data")
    playback.replies = [chart()]
    assert list(closes()) == [9.125, 10.125, 12]


def test_each_fetch_has_a_session_of_its_own():
    first, second = yahoo.new_session(), yahoo.new_session()
    assert first is not second
    assert yfinance.Ticker("7203.T", session=first).session is first

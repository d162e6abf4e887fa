"""Daily closes from Yahoo Finance, through yfinance."""

import hashlib
import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd
import yfinance
from yfinance.data import YfData, new_session
from yfinance.exceptions import YFTickerMissingError

from tailwatch.config.errors import InputError, SourceError
from tailwatch.config.reading import ReadOptions
from tailwatch.config.sources import Source
from tailwatch.prices.files import read_bytes
from tailwatch.prices.sources.delivery import Delivery, PartlyDeliveredError
from tailwatch.prices.sources.pages import announces_more
from tailwatch.prices.sources.retry import FetchError, refusal, with_retries

# Yahoo delays many exchanges' quotes, so a bar goes on changing for a while after the bell.
QUOTE_DELAY = timedelta(minutes=20)


class _Watched:
    """A session for yfinance that remembers the last chart reply, whose status yfinance does not pass on."""

    def __init__(self) -> None:
        self.session = new_session()
        self.reply: Any = None
        self._get, self.session.get = self.session.get, self.get

    def get(self, url: str, **options: Any) -> Any:
        reply = self._get(url, **options)
        if "/finance/chart/" in url:
            self.reply = reply
        return reply

    def concerns_the_ticker(self) -> bool:
        """Whether Yahoo answered about the ticker, as against being down or refusing this client."""
        if self.reply is None:
            return False
        is_chart = self.reply.status_code in (200, 400) and re.match(r'\s*{\s*"chart"', self.reply.text)
        return bool(is_chart) or self.reply.status_code == 404


def fetch(source: Source, start: date | None, now: datetime) -> list[Delivery]:
    """One reply for each ticker: its bars, without that of a market that is still open.

    Raises `PartlyDeliveredError` if Yahoo has no usable prices for some tickers.
    """
    tickers = list(dict.fromkeys(source.yahoo or ()))
    if source.asset and len(tickers) > 1:
        raise InputError(
            "asset names a single series, but yahoo lists several; give each a source of its own"
        )
    if source.price_column not in (None, "Close", "Adj Close"):
        raise InputError(f'price_column for yahoo is "Close" or "Adj Close", found {source.price_column!r}')
    watched, deliveries, absent = _Watched(), [], {}
    now = now if now.tzinfo else now.replace(tzinfo=UTC)
    for ticker in tickers:
        try:
            deliveries.append(_delivery(ticker, source, start, now, watched))
        except (InputError, SourceError) as error:
            if not watched.concerns_the_ticker():
                raise
            absent[source.asset or ticker] = str(error)
    if absent:
        raise PartlyDeliveredError(deliveries, absent)
    return deliveries


def _delivery(ticker: str, source: Source, start: date | None, now: datetime, watched: _Watched) -> Delivery:
    origin = f"yahoo:{ticker}"
    attempt = partial(_closed_bars, ticker, start, now, source.timeout, watched)
    bars = with_retries(attempt, origin, source.retries)
    column = source.price_column or ("Adj Close" if "Adj Close" in bars else "Close")
    if column not in bars:
        raise SourceError(f'{origin}: the reply has no adjusted closes; set price_column = "Close"')
    # By way of the file reader, so that these prices meet the same checks as any others.
    table = bars.filter(["High", "Low", "Close", "Adj Close"]).to_csv(index_label="Date").encode()
    options = ReadOptions(
        decimal=".", missing=source.missing, asset=source.asset or ticker, price_column=column
    ).with_asset_quotes({source.asset or ticker: source.quotes_of(ticker)})
    reading = read_bytes(table, origin, ticker, options)
    return Delivery(origin, hashlib.sha256(watched.reply.content).hexdigest(), reading)


def _closed_bars(
    ticker: str, start: date | None, now: datetime, timeout: float, watched: _Watched
) -> pd.DataFrame:
    watched.reply = None
    YfData.cache_get.cache_clear()  # it would answer a retry with the reply that failed
    hidden, yfinance.config.debug.hide_exceptions = yfinance.config.debug.hide_exceptions, False
    try:
        span = {"start": start.isoformat()} if start else {"period": "max"}
        bars = yfinance.Ticker(ticker, session=watched.session).history(
            interval="1d", auto_adjust=False, actions=False, timeout=timeout, **span
        )
        body = watched.reply.json()
        result = body["chart"]["result"][0]
        meta, adjusted = result["meta"], result["indicators"].get("adjclose")
        first_open = _first_open_day(meta, now)
    except Exception as error:  # yfinance lets through whatever its parsing of a bad reply raises
        raise _fault(error, watched.reply) from None
    finally:
        yfinance.config.debug.hide_exceptions = hidden
    if meta.get("dataGranularity", "1d") != "1d":
        raise FetchError(f"Yahoo sent bars of {meta['dataGranularity']}, not daily ones", passing=False)
    if sign := announces_more({**watched.reply.headers, **body, **body["chart"], **result, **meta}):
        raise FetchError(f"the reply has a next page ({sign}), which cannot be fetched", passing=False)
    if not adjusted or not any(adjusted[0]["adjclose"]):  # yfinance puts plain closes in their place
        bars = bars.drop(columns="Adj Close")
    bars = bars.set_axis(pd.DatetimeIndex(bars.index).tz_localize(None).normalize())
    bars = bars[(bars.index < pd.Timestamp(first_open)) & bars["Close"].notna()]
    if bars.empty:
        raise FetchError("the reply holds no closed bar")
    return bars


def _first_open_day(meta: Mapping[str, Any], now: datetime) -> date:
    """The first local date whose bar may still change, by the current session that the reply gives."""
    zone = ZoneInfo(meta["exchangeTimezoneName"])
    today, session = now.astimezone(zone).date(), meta.get("currentTradingPeriod", {}).get("regular")
    if not session:
        return today
    day = datetime.fromtimestamp(session["start"], zone).date()
    if now < datetime.fromtimestamp(session["end"], zone) + QUOTE_DELAY:
        return min(day, today + timedelta(days=1))
    return max(day + timedelta(days=1), today)


def _fault(error: Exception, reply: Any) -> FetchError:
    if reply is None:
        return FetchError(f"the connection failed ({type(error).__name__})")
    if reply.status_code == 404:
        return FetchError("Yahoo does not know this ticker; check its spelling and suffix", passing=False)
    if reply.status_code >= 400:
        return refusal(reply.status_code, reply.headers.get("Retry-After"))
    if isinstance(error, YFTickerMissingError):
        return FetchError(f"Yahoo sent no prices ({error})")
    return FetchError(f"no chart of prices came back ({type(error).__name__})")

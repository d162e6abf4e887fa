"""`tailwatch inspect`"""

from contextlib import suppress
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from tailwatch.cli.holdings_flags import NO_FLAGS, HoldingsFlags, file_source, shared
from tailwatch.cli.inspect_holdings import show_holdings
from tailwatch.cli.options import CONFIG, Config, Format
from tailwatch.cli.output import line, show
from tailwatch.cli.reading import NO_OVERRIDES, Overrides
from tailwatch.config import InputError, Settings, load_settings
from tailwatch.config.errors import listed
from tailwatch.config.portfolios import Portfolio
from tailwatch.config.reading import ReadOptions
from tailwatch.config.sources import Source, stated_quotes
from tailwatch.prices.files import Reading, read_file
from tailwatch.prices.panel import Series
from tailwatch.prices.positions import read_positions, read_trades
from tailwatch.prices.positions.recognise import recognise
from tailwatch.prices.quality import examine_all
from tailwatch.prices.sources.path import find_files

MOST_FINDINGS = 20


def inspect(
    file: Path,
    /,
    *,
    read_as: Annotated[Literal["prices", "positions", "trades"] | None, Parameter(name="--as")] = None,
    overrides: Overrides = NO_OVERRIDES,
    flags: HoldingsFlags = NO_FLAGS,
    config: Config = CONFIG,
    format: Format = "table",
) -> None:
    """Show how a file of prices, positions or trades is read, and why. As CSV or JSON, print its content.

    Parameters
    ----------
    file
        The file. If the settings name it, their overrides apply.
    read_as
        What the file holds. By default the settings say so, or else its columns.
    """
    settings = load_settings(config) if config != CONFIG or config.exists() else None
    portfolio, source = _portfolio_of(file, settings), _source_of(file, settings)
    stated = portfolio.source.model_dump(exclude_unset=True) if portfolio and portfolio.source else {}
    listing = file_source(file, stated | shared(overrides) | flags.given())
    if read_as is None and portfolio:
        read_as = "trades" if portfolio.trades else "positions"
    elif read_as is None and not (
        source or {"price_column", "asset", "assets", "quotes"} & overrides.given().keys()
    ):
        read_as = recognise(listing) or ("positions" if flags.given() else None)
    if read_as in ("positions", "trades"):
        names = portfolio.names if portfolio else {}
        read = read_trades if read_as == "trades" else read_positions
        show_holdings(read(listing, names), names, format)
    elif flags.given():
        raise InputError(f"{listed(flags.given())} is for positions or trades; say which with --as")
    else:
        kinds = stated_quotes(settings.assets) if settings and source and not overrides.quotes else {}
        _show_prices(
            read_file(file, overrides.over(source or ReadOptions()).with_asset_quotes(kinds)), format
        )


def _show_prices(reading: Reading, format: str) -> None:
    if format != "table":
        prices = reading.prices
        show(prices.assign(date=prices["date"].dt.strftime("%Y-%m-%d")).to_dict("records"), format)
        return
    show([asdict(decision) for decision in reading.decisions], format)
    assets, history, ranges = [], {}, {}
    for asset, rows in reading.prices.groupby("asset", observed=True):
        dates, closes = rows["date"].to_numpy("datetime64[D]"), rows["close"].to_numpy()
        ends = {
            "first date": dates[0],
            "first close": closes[0],
            "last date": dates[-1],
            "last close": closes[-1],
        }
        assets.append({"asset": asset, "closes": len(rows), **ends})
        history[asset] = Series(dates, closes)
        if reading.ranges is not None:
            ranges[asset] = reading.ranges[rows.index]
    line()
    show(assets, format)
    if findings := examine_all(history, ranges, date.today(), reading.quotes):
        line()
        line(f"Findings of the quality gate: {len(findings)}")
        shown = sorted(findings, key=lambda finding: not finding.grave)[:MOST_FINDINGS]
        show([asdict(finding) for finding in shown], format, ("asset", "date", "kind", "grave", "detail"))


def _source_of(file: Path, settings: Settings | None) -> Source | None:
    for source in settings.sources.values() if settings else ():
        with suppress(InputError):  # A source with no files does not cover this one.
            if source.path and file.resolve() in [path.resolve() for path in find_files(source.path)]:
                return source
    return None


def _portfolio_of(file: Path, settings: Settings | None) -> Portfolio | None:
    for portfolio in settings.portfolios.values() if settings else ():
        if portfolio.source and portfolio.source.path and portfolio.source.path.resolve() == file.resolve():
            return portfolio
    return None

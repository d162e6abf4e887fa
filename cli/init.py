"""`tailwatch init`"""

from pathlib import Path
from string import Template
from typing import Any

from tailwatch.cli.holdings_flags import NO_FLAGS, HoldingsFlags, file_source, shared
from tailwatch.cli.init_draft import Draft, beside, inline, key, table
from tailwatch.cli.init_equal_weights import equal_weights
from tailwatch.cli.init_holdings import HoldingsFile, own_holdings
from tailwatch.cli.init_sources import Sources, read_sources
from tailwatch.cli.options import CONFIG, Config
from tailwatch.cli.output import line, remark
from tailwatch.cli.reading import NO_OVERRIDES, Overrides
from tailwatch.config import InputError, load_settings
from tailwatch.config.errors import listed
from tailwatch.config.portfolios import DEFAULT_MODELS, MIN_WINDOW
from tailwatch.config.reading import Quotes, ReadOptions
from tailwatch.portfolios.market import Market
from tailwatch.portfolios.portfolio_set import PortfolioSet
from tailwatch.prices.panel import Series, align
from tailwatch.prices.positions.recognise import recognise
from tailwatch.prices.positions.telling import TradesError
from tailwatch.prices.sources.path import find_files
from tailwatch.prices.universe import Universe

# The longest of these that leaves some days to backtest is used.
WINDOWS = (870, 500, 250, MIN_WINDOW)
DAYS_TO_BACKTEST = 20


def init(
    *files: Path,
    positions: Path | None = None,
    trades: Path | None = None,
    overrides: Overrides = NO_OVERRIDES,
    flags: HoldingsFlags = NO_FLAGS,
    force: bool = False,
    config: Config = CONFIG,
) -> None:
    """Write a commented, working settings file for some price files, and for your holdings if you give them.

    Parameters
    ----------
    files
        Price files, or folders of them, and at most one file of positions or trades.
    positions
        A file of positions that its columns do not mark as such.
    trades
        A file of trades that its columns do not mark as such.
    force
        Replace the settings file if there is one.
    """
    if not files:
        raise InputError("name at least one price file: tailwatch init FILE...")
    if config.exists() and not force:
        raise InputError(f"{config} exists already; edit it, or replace it with --force")
    overrides.over(ReadOptions())
    named = [HoldingsFile(positions, "positions", flags.given())] if positions else []
    named += [HoldingsFile(trades, "trades", flags.given())] if trades else []
    lists = named + _recognised(files, [each.path for each in named], overrides, flags)
    own = _own_list(named or lists, files, flags)
    if own and not named and _could_be_either(own):
        raise InputError(
            f"{own.path} could list positions or trades, as most of its assets are gone by the next date; "
            f"say which, with --trades {own.path} or with --positions {own.path} --snapshots"
        )
    sources, own = _read(files, lists, own, overrides)
    for problem in sources.problems:
        remark(f"left out: {problem}")
    for each in lists:
        if not own or each.path != own.path:
            remark(f"left out: {each.path} lists {each.listing}; to hold them, give --{each.listing} FILE")

    history, quotes = sources.history(), sources.quotes()
    draft = own_holdings(own, history, config) if own else equal_weights(history, quotes)
    draft.tables += [
        table(f"assets.{key(name)}", {"quotes": kind}) for name, kind in sources.asset_quotes.items()
    ]
    window = _window(draft.held, history)
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_text(_text(sources, draft, window, config), encoding="utf-8")
    notes, obstacle = _rehearse(config, history, quotes)
    for note in (*draft.notes, *notes):
        remark(f"note: {note}")
    line(f"Wrote {config}: {draft.summary}, with a window of {window} days.")
    run = f"tailwatch run{f' --config {config}' if config != CONFIG else ''}"
    if obstacle:
        remark(f"It cannot run yet: {obstacle}")
    todo = "Put that right" if obstacle else "Look it over" if own else "Put your own holdings in it"
    line(f"{todo}, then: {run}")


def _recognised(
    paths: tuple[Path, ...], named: list[Path], overrides: Overrides, flags: HoldingsFlags
) -> list[HoldingsFile]:
    """The files of positions or trades, whether they are named or lie in a folder."""
    found = []
    for file in dict.fromkeys(file for path in paths if path.exists() for file in find_files(path)):
        if file in named:
            continue
        listing = recognise(file_source(file, flags.given()))
        if not listing and shared(overrides):
            listing = recognise(file_source(file, shared(overrides) | flags.given()))
        if listing:
            found.append(HoldingsFile(file, listing, flags.given()))
    return found


def _own_list(
    lists: list[HoldingsFile], paths: tuple[Path, ...], flags: HoldingsFlags
) -> HoldingsFile | None:
    """The list that is the portfolio. One in a folder counts only if it is the only one there is."""
    named = [each for each in lists if each.path in paths or each.path.parent not in paths]
    if len(named) > 1:
        raise InputError(
            f"{listed(each.path for each in named)} each list positions or trades; give one, "
            "and add a [portfolios.NAME] table for each of the others"
        )
    if not named and len(lists) != 1:
        if flags.given():
            raise InputError(
                f"{listed(flags.given())} is for positions or trades; give --positions or --trades"
            )
        return None
    return (named or lists)[0]


def _read(
    paths: tuple[Path, ...], lists: list[HoldingsFile], own: HoldingsFile | None, overrides: Overrides
) -> tuple[Sources, HoldingsFile | None]:
    """The overrides are for the prices. They go to the holdings only if those cannot be read without."""
    others = [each.path for each in lists]
    prices, faults = [path for path in paths if path not in others], []
    if not prices:
        raise InputError(
            f"{listed(others)} holds no prices; name the price files too: tailwatch init PRICES FILE"
        )
    attempts: list[dict[str, Any]] = [overrides.given()]
    if own and _fault(own):
        own = own.with_keys(**shared(overrides))
        if fault := _fault(own):
            faults.append(fault)
        elif rest := shared(overrides):
            attempts.append({name: value for name, value in overrides.given().items() if name not in rest})
    failures = []
    for keys in attempts:
        try:
            sources = read_sources(prices, keys, others)
        except InputError as error:
            failures.append(str(error))
            continue
        if not faults:
            return sources, own
        failures += sources.problems
    raise InputError("\n".join([*faults, *dict.fromkeys(failures)]))


def _could_be_either(file: HoldingsFile) -> bool:
    try:
        return file.read().may_be_trades
    except InputError as error:
        return isinstance(error, TradesError)


def _fault(file: HoldingsFile) -> str:
    try:
        file.read()
    except InputError as error:
        return str(error)
    return ""


def _window(assets: list[str], history: dict[str, Series]) -> int:
    """Only the oldest asset needs a full window."""
    returns = len(align(Universe(tuple(assets), ((),) * len(assets), "own"), history).dates) - 1
    if returns < MIN_WINDOW:
        oldest = min(assets, key=lambda asset: history[asset].dates[0])
        raise InputError(
            f"too little history: a model needs at least {MIN_WINDOW} returns and there are {returns} "
            f"({oldest} begins on {history[oldest].dates[0]}); download more"
        )
    return next((window for window in WINDOWS if window + DAYS_TO_BACKTEST <= returns), MIN_WINDOW)


def _text(sources: Sources, draft: Draft, window: int, config: Path) -> str:
    tables = (
        table(f"sources.{name}", keys | {"path": beside(config, keys["path"])})
        for name, keys in sources.keys.items()
    )
    currency = f"currency = {inline(draft.currency)}  " if draft.currency else '# currency = "USD"'
    template = Template((Path(__file__).parent / "templates" / "init.toml").read_text(encoding="utf-8"))
    return template.substitute(
        sources="\n".join(tables),
        holdings="\n".join(draft.holdings),
        currency=f"{currency}         # convert assets that name another currency",
        tables="".join(f"\n{each}" for each in draft.tables),
        window=window,
        models=inline(DEFAULT_MODELS),
        asset=key(draft.held[0]),
    )


def _rehearse(
    config: Path, history: dict[str, Series], quotes: dict[str, Quotes]
) -> tuple[tuple[str, ...], str]:
    """What a first run would say of the holdings, and what would stop it."""
    settings = load_settings(config)
    portfolios = PortfolioSet(
        settings, settings.portfolios, Market(history, assets=settings.assets, quotes=quotes)
    )
    try:
        portfolios.periods("main")
    except InputError as error:
        return portfolios.notes("main"), str(error)
    return portfolios.notes("main"), ""

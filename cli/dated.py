"""What `stress`, `whatif` and `optimize` share: the portfolio on the date that was asked for."""

import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from tailwatch.analysis.dated_portfolio import DatedPortfolio
from tailwatch.cli.output import remark
from tailwatch.config import InputError, load_settings
from tailwatch.storage import open_views

_STARTS_A_NUMBER = re.compile(r"[-+−]?[\d.]")


def dated_portfolio(config: Path, portfolio: str | None, as_of: date | None) -> DatedPortfolio:
    settings = load_settings(config)
    dated = DatedPortfolio.read(open_views(settings.store), settings, settings.chosen(portfolio), as_of)
    if dated.differs_from_published:
        remark(
            "note: these are the holdings in the settings, which differ from those behind the published "
            f"forecast. For those, add --as-of {dated.as_of}"
        )
    return dated


def named_amounts(words: Sequence[str], example: str) -> list[tuple[str, str]]:
    """Each NAME=AMOUNT, or NAME followed by AMOUNT. A name may itself hold an equals sign, as in CL=F."""
    pairs, left = [], list(words)
    while left:
        word = left.pop(0)
        if word.startswith("--"):
            raise InputError(f"there is no option {word}; see --help")
        name, _, amount = word.rpartition("=")
        if name and _STARTS_A_NUMBER.match(amount):
            pairs.append((name, amount))
        elif left and "=" not in left[0]:
            pairs.append((word, left.pop(0)))
        else:
            raise InputError(f"{word!r} needs a name and a number; write it as {example}")
    return pairs

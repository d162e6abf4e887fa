"""`tailwatch accept`"""

import math
from typing import Annotated

from cyclopts import Parameter

from tailwatch.cli.options import CONFIG, Config, MaybeDay
from tailwatch.cli.output import line, remark
from tailwatch.config import InputError, load_settings
from tailwatch.config.errors import listed
from tailwatch.config.versions import who
from tailwatch.prices.quality import Finding
from tailwatch.storage import open_views, remarks
from tailwatch.storage.queries import prices
from tailwatch.storage.store import Store


def accept(
    asset: str | None = None,
    date: MaybeDay = None,
    *,
    reason: str,
    split: float | None = None,
    every: Annotated[bool, Parameter(name="--all")] = False,
    as_splits: bool = False,
    config: Config = CONFIG,
) -> None:
    """Accept prices that the quality gate doubts, on the record: as real moves, or as splits.

    Parameters
    ----------
    asset
        The asset that the finding names.
    date
        The finding's date.
    reason
        Why the price is right.
    split
        The move is a split, with so many new shares for each old one: 2 for 2-for-1, 0.1 for 1-for-10.
    every
        Accept every open finding, or every one of the asset. 'tailwatch findings' lists them.
    as_splits
        Take each finding that looks like a split as one, at the ratio that it shows.
    """
    if not every and (asset is None or date is None):
        raise InputError("name an asset and a date, or give --all; 'tailwatch findings' lists what is open")
    if split is not None and (every or as_splits or not 0 < split < math.inf or split == 1):
        raise InputError("--split takes one finding, and the new shares for each old one, such as 2 or 0.1")

    store = load_settings(config).store
    if split and (kind := prices.quotes(open_views(store)).get(asset or "")):
        raise InputError(f"{asset} is a {kind}, which does not split; leave out --split")

    def choose(grave: list[Finding]) -> dict[Finding, float | None]:
        found = [
            finding for finding in grave if asset in (None, finding.asset) and date in (None, finding.date)
        ]
        if not found:
            what = f" for {asset}" if asset else ""
            when = f" on {date}" if date else ""
            others = listed(f"{finding.asset} {finding.date}" for finding in grave) or "none"
            raise InputError(f"no grave finding is open{what}{when}; open ones: {others}")
        for finding in found:
            if split and finding.ratio and (split > 1) != (finding.ratio > 1):
                raise InputError(f"the close went {finding.detail}; did you mean --split {1 / split:g}?")
        return {finding: finding.ratio if as_splits and not finding.undone else split for finding in found}

    accepted = remarks.accept(Store(store), choose, reason, who())
    for finding, ratio in accepted.items():
        meaning = f", as a split into {ratio:g} new shares for each old one" if ratio else ""
        line(f"Accepted {finding.asset} on {finding.date} ({finding.kind}){meaning}.")
        if finding.ratio and not ratio and not finding.undone:
            remark(
                f"note: it counts as a real move. If it was a split, declare it in [assets.{finding.asset}] "
                f"with splits = {{ {finding.date} = {finding.ratio:g} }}"
            )
    line("The next run goes on from there.")

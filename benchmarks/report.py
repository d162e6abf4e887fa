"""The report's size and time for 2,000 days of five models, and its size for 400 stocks and for 50 funds."""

import json
import resource
from pathlib import Path

import pandas as pd

from benchmarks.baseline import COPULAS
from benchmarks.commands import LAST, data_folder, project, scratch, tailwatch

PAST = "2008-10-10"


def main(data: Path) -> None:
    with scratch() as root:
        folder = project(root / "asia", data / "asia5.csv", models=(*COPULAS, "calibrated"))
        tailwatch(folder, "run", "--as-of", LAST)
        status = _cpu_seconds(folder, "status")
        print(f"{'command':26}{'CPU s':>7}{'to status':>11}{'MB':>7}")
        print(f"{'status':26}{status:7.1f}{1:11.1f}")
        for dated in ((), ("--as-of", PAST)):
            seconds = _cpu_seconds(folder, "report", "--output", "page.html", *dated)
            size = (folder / "page.html").stat().st_size / 1e6
            print(f"{' '.join(['report', *dated]):26}{seconds:7.1f}{seconds / status:11.1f}{size:7.1f}")
        sizes(root, data)


def sizes(root: Path, data: Path) -> None:
    """Under the default models. An abridged report grows no further after a year, so the funds have one."""
    path = data / "markets/us_stocks.csv.gz"
    closes = pd.read_csv(path, index_col=0)
    stocks = closes.count().nlargest(400).index
    books = {
        "400 stocks": (closes.index[-3], [dict.fromkeys(stocks, 100)]),
        "50 funds": (
            closes.index[-260],
            [{name: 1 + (n + i) % 7 for i, name in enumerate(stocks[:15])} for n in range(50)],
        ),
    }
    for label, (start, funds) in books.items():
        (folder := root / label).mkdir()
        settings = f'report = "page.html"\n[sources.stocks]\npath = {json.dumps(str(path))}\n'
        for number, units in enumerate(funds):
            held = ", ".join(f'"{name}" = {amount}' for name, amount in units.items())
            settings += f"[portfolios.fund-{number + 1}]\nstart = {start}\nunits = {{ {held} }}\n"
        (folder / "tailwatch.toml").write_text(settings)
        tailwatch(folder, "run")
        print(f"{label:44}{(folder / 'page.html').stat().st_size / 1e6:7.1f}", flush=True)


def _cpu_seconds(folder: Path, *arguments: str) -> float:
    """The lesser of two runs, from the start of the process to its end."""
    totals = [sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])]
    for _ in range(2):
        tailwatch(folder, *arguments)
        totals.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]))
    return min(totals[1] - totals[0], totals[2] - totals[1])


if __name__ == "__main__":
    main(data_folder(__doc__))

"""`tailwatch demo`"""

import shlex
from datetime import date
from importlib import import_module
from pathlib import Path

from tailwatch.cli.launch import Verbose, launch
from tailwatch.cli.options import CONFIG, Format
from tailwatch.cli.output import line, remark
from tailwatch.config import InputError

# Each series, with its data set in arch and its column there.
SERIES = {"SP500": ("sp500", "Adj Close"), "NASDAQ": ("nasdaq", "Adj Close"), "WTI": ("wti", "DCOILWTICO")}
END = date(2012, 12, 31)


def demo(
    folder: Path = Path("tailwatch-demo"), *, format: Format = "table", verbose: Verbose = False
) -> None:
    """Run a whole study, 2005 to 2012, on the S&P 500, NASDAQ and WTI prices that ship inside arch.

    Parameters
    ----------
    folder
        Where to put its prices, settings, store and report.
    """
    config, settings = folder / CONFIG, (Path(__file__).parent / "templates" / "demo.toml").read_text()
    if config.is_file():
        if config.read_bytes().splitlines()[:1] != settings.encode().splitlines()[:1]:
            raise InputError(f"{config} is not the demo's; name another folder")
    elif folder.is_file() or (folder.is_dir() and any(folder.iterdir())):
        raise InputError(f"{folder} holds something else; name a new or empty folder")
    else:
        folder.mkdir(parents=True, exist_ok=True)
        config.write_text(settings)
    write_prices(folder / "prices")
    remark("Refitting five copulas on each day of eight years. The first run also compiles its numerics.")
    launch("daily", config, format, verbose, as_of=END)
    if format == "table":
        line()
        line(
            f"Next, in {shlex.quote(str(folder))}: tailwatch status, tailwatch compare or tailwatch explain."
        )
        line(f"Open the report: {folder / 'report.html'}")


def write_prices(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for name, (dataset, column) in SERIES.items():
        if not (path := folder / f"{name}.csv").exists():
            closes = import_module(f"arch.data.{dataset}").load()[column].loc[: str(END)].dropna()
            closes.rename("close").to_csv(path, index_label="date")

"""A user's folder, with simulated prices and a settings file, and ways to run commands in it."""

import io
import json
import os
import shutil
import subprocess
from contextlib import chdir, nullcontext, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tailwatch.cli.main import invoke
from tailwatch.storage import open_views
from tests.processes import BIN
from tests.without_prefect import without_prefect

WINDOW = 150
RESULTS = ("prices", "margin_fits", "copula_fits", "forecasts", "contributions", "ledger", "coverage")


def simulated_prices(days=200, assets=("A", "B", "C"), seed=0, start="2020-01-01"):
    """Correlated GARCH prices on weekdays. The 150th return is that of 2020-07-29."""
    random = np.random.default_rng(seed)
    shocks = random.standard_t(8, (days, len(assets) + 1)) * np.sqrt(0.75)
    shocks = 0.6 * shocks[:, :1] + 0.8 * shocks[:, 1:]
    variance, returns = np.full(len(assets), 1e-4), np.empty((days, len(assets)))
    for day in range(days):
        returns[day] = np.sqrt(variance) * shocks[day]
        variance = 4e-6 + 0.08 * returns[day] ** 2 + 0.88 * variance
    dates = pd.bdate_range(start, periods=days, name="date")
    return pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, list(assets)).round(4)


def toml(value):
    """A value as inline TOML."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, default=str)


def portfolio(**changes):
    """A small portfolio's settings. A change to None removes the key."""
    usual = {
        "units": {"A": 1, "B": 2, "C": -1},
        "window": WINDOW,
        "levels": [0.95, 0.99],
        "models": ["t", "clayton"],
    }
    return {key: value for key, value in (usual | changes).items() if value is not None}


@dataclass
class Result:
    code: int
    out: str
    err: str

    def json(self):
        return json.loads(self.out)


class Project:
    """Starts with `prices.csv` and one portfolio, `book`.

    Unless it is `served`, its commands run without Prefect's engine, and `events` gathers what they raise.
    """

    def __init__(self, folder, served=False):
        self.served, self.events = served, []
        self.folder, self.store = Path(folder), Path(folder) / "store"
        self.folder.mkdir(parents=True, exist_ok=True)
        self.prices = simulated_prices()
        self.write_prices(self.prices)
        self.configure()

    def write_prices(self, prices, name="prices.csv"):
        prices.to_csv(self.folder / name)

    def configure(self, book=None, **tables):
        """Write the settings. `book` changes the usual portfolio; `tables` replace top-level keys."""
        usual = {
            "sources": {"files": {"path": "prices.csv"}},
            "portfolios": {"book": portfolio(**book or {})},
        }
        lines = (f"{key} = {toml(value)}\n" for key, value in (usual | tables).items())
        (self.folder / "tailwatch.toml").write_text("".join(lines))

    def copy(self, folder):
        twin = Project(folder, self.served)
        shutil.copytree(self.folder, folder, dirs_exist_ok=True)
        return twin

    def engine(self):
        return nullcontext() if self.served else without_prefect(self.events)

    def tailwatch(self, *arguments, code=0):
        """Run a command in this process, and check its exit code."""
        out, err = io.StringIO(), io.StringIO()
        with self.engine(), chdir(self.folder), redirect_stdout(out), redirect_stderr(err):
            result = Result(invoke([str(argument) for argument in arguments]), out.getvalue(), err.getvalue())
        assert result.code == code, result.out + result.err
        return result

    def start(self, *arguments, env=None, **options):
        """Start a command as a process. A variable set to None is removed. Its output goes to `log`."""
        variables = {name: value for name, value in (os.environ | (env or {})).items() if value is not None}
        with (self.folder / "log").open("a") as log:
            command = [BIN / "tailwatch", *map(str, arguments)]
            return subprocess.Popen(
                command, cwd=self.folder, env=variables, stdout=log, stderr=log, **options
            )

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def query(self, sql, **parameters):
        return open_views(self.store).query(sql, **parameters)

    def value(self, sql, **parameters):
        (row,) = open_views(self.store).rows(sql, **parameters)
        return next(iter(row.values()))

    def commits(self):
        return len(list(self.store.glob("commits/*.json")))

    def files(self):
        return {path: path.read_bytes() for path in self.store.rglob("*") if path.is_file()}

    def results(self):
        """Every result, to the bit, without what tells when it was made."""
        views = open_views(self.store)
        tables = {name: views.arrow(f"FROM {name}") for name in RESULTS}
        return {
            name: table.drop_columns({"timing", "reason"} & set(table.column_names)).to_pylist()
            for name, table in tables.items()
        }

    def facts(self):
        """Every file of the store, bar the records of runs and their alerts."""
        records = {"commits", "runs", "alerts", "deliveries", "announcements"}
        files = self.files().items()
        return {path: data for path, data in files if path.parent.name not in {*records, self.store.name}}

    def versions(self):
        """How many rows each result has, superseded ones included."""
        return {name: self.value(f"SELECT count(*) FROM {name}_history") for name in RESULTS}

"""Run the real `tailwatch` command on asia5 in a scratch folder, and measure it."""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import psutil

from benchmarks.baseline import COPULAS, LEVELS, UNITS

ASSETS = ("CHSASHR", "HNGKNGI", "TAIWGHT", "FBMKLCI", "TOKYOSE")
FIRST, LAST = "2003-05-05", "2010-12-30"


class Cost(NamedTuple):
    """Wall seconds, and the peak resident memory of all the command's processes together."""

    seconds: float
    megabytes: float


def data_folder(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, required=True, help="the folder with asia5.csv")
    return parser.parse_args().data.resolve()


@contextmanager
def scratch() -> Iterator[Path]:
    """A folder, with a Prefect home of its own, so that the user's profile and server play no part."""
    with TemporaryDirectory() as folder:
        os.environ.pop("PREFECT_API_URL", None)
        os.environ["PREFECT_HOME"] = f"{folder}/prefect"
        yield Path(folder)


def project(
    folder: Path, prices: Path, portfolios: int = 1, extra: str = "", models: tuple[str, ...] = COPULAS
) -> Path:
    """The baseline's portfolio and, if asked for, more of the same assets in other amounts."""
    text = f"[sources.asia]\npath = {json.dumps(str(prices))}\n"
    for number in range(portfolios):
        units = ", ".join(f"{asset} = {UNITS + number * (i - 1) / 100:g}" for i, asset in enumerate(ASSETS))
        text += f"[portfolios.p{number}]\nunits = {{ {units} }}\nstart = {FIRST}\n"
        text += f"levels = {list(LEVELS)}\nmodels = {json.dumps(models)}\n{extra}\n"
    folder.mkdir()
    (folder / "tailwatch.toml").write_text(text)
    return folder


def tailwatch(folder: Path, *arguments: str, cores: int | None = None) -> Cost:
    def confine() -> None:
        if cores:
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])

    started, peak = time.perf_counter(), 0
    with (folder / "log").open("w") as log:
        command = [str(Path(sys.executable).with_name("tailwatch")), *arguments]
        process = psutil.Popen(command, cwd=folder, stdout=log, stderr=subprocess.STDOUT, preexec_fn=confine)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(True)]))
                process.wait(0.25)
    if process.returncode:
        raise SystemExit((folder / "log").read_text())
    return Cost(time.perf_counter() - started, peak / 1e6)

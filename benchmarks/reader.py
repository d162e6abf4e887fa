"""The price reader on 10 million prices: is its time linear, and how much memory does it take?

Run with `python -m benchmarks.reader`. Each file is read in a process of its own, whose peak is reported.
"""

import multiprocessing
import re
import tempfile
import time
from pathlib import Path

import numpy as np

from tailwatch.prices.files import read_file

DAYS = 5_000
SMALL, LARGE = 200, 2_000  # assets, for 1 and 10 million prices


def write(path: Path, layout: str, assets: int) -> None:
    """Random walks to six decimals. The long form is in date order, so the reader has to sort it."""
    rng = np.random.default_rng(0)
    names, closes = [f"A{number:05d}" for number in range(assets)], np.full(assets, 100.0)
    with path.open("w") as file:
        file.write("date,asset,close\n" if layout == "long" else f"date,{','.join(names)}\n")
        for day in np.busday_offset("2000-01-03", np.arange(DAYS)).astype(str).tolist():
            closes = closes * np.exp(rng.normal(0, 0.01, assets))
            cells = [f"{close:.6f}" for close in closes.tolist()]
            if layout == "long":
                file.writelines(f"{day},{name},{cell}\n" for name, cell in zip(names, cells, strict=True))
            else:
                file.write(f"{day},{','.join(cells)}\n")


def measure(path: Path) -> tuple[int, float, float]:
    """Prices read, CPU seconds, and the process's peak resident memory in GB (on Linux)."""
    start = time.process_time()
    count = len(read_file(path).prices)
    seconds = time.process_time() - start
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return count, seconds, int(peak) * 1024 / 1e9


def main() -> None:
    print(
        f"{'layout':8}{'prices':>12}{'file MB':>9}{'CPU s':>8}{'peak GB':>9}{'time per price, relative':>26}"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        for layout in ("long", "wide"):
            rates = []
            for assets in (SMALL, LARGE):
                write(path, layout, assets)
                with multiprocessing.get_context("spawn").Pool(1) as pool:
                    count, seconds, peak = pool.apply(measure, (path,))
                rates.append(seconds / count)
                size = path.stat().st_size / 1e6
                print(
                    f"{layout:8}{count:12,}{size:9.0f}{seconds:8.1f}{peak:9.2f}{rates[-1] / rates[0]:26.2f}"
                )


if __name__ == "__main__":
    main()

"""Run the benchmarks: `python -m benchmarks --data DIR [NAME ...]`, or `make bench DATA=DIR`."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

USUAL = ("engine", "pipeline")
ON_REQUEST = (
    "store",
    "report",
    "reader",
    "agreement",
    "calibrated",
    "precision",
    "quality",
    "rates",
    "alignment",
    "calendars",
    "short_histories",
    "fund",
    "wide",
    "instruments",
    "soak",
    "stress",
)
NEED_NO_DATA = ("reader", "soak")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder with asia5.csv and world99.csv")
    parser.add_argument("names", nargs="*", help=f"{', '.join(USUAL)} (the default); {', '.join(ON_REQUEST)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - {*USUAL, *ON_REQUEST}:
        parser.error(f"there is no benchmark {unknown.pop()!r}")
    if not (arguments.data / "asia5.csv").is_file():
        parser.error(f"there is no asia5.csv in {arguments.data}")
    codes = []
    for name in arguments.names or USUAL:
        print(f"\n=== {name} ===", flush=True)
        data = [] if name in NEED_NO_DATA else ["--data", str(arguments.data.resolve())]
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        codes.append(
            subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *data], env=one_thread).returncode
        )
    return max(codes)


if __name__ == "__main__":
    sys.exit(main())

"""The report's size, and its time as a multiple of `tailwatch status`, for 2,000 days of five models."""

import resource
from pathlib import Path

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


def _cpu_seconds(folder: Path, *arguments: str) -> float:
    """The lesser of two runs, from the start of the process to its end."""
    totals = [sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])]
    for _ in range(2):
        tailwatch(folder, *arguments)
        totals.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]))
    return min(totals[1] - totals[0], totals[2] - totals[1])


if __name__ == "__main__":
    main(data_folder(__doc__))

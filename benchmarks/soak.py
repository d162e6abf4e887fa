"""Run a small portfolio day by day through seeded faults, in a folder and on S3, and compare the stores.

    python -m benchmarks.soak [--faults 1000] [--seed 0] [--short] [--stores N ...]

Each store gets a close a day for five weeks. Every day's run meets a fault, and is not made good: the next
day's run has to pick up what is left. One run is then left alone, after which the store must pass `verify`
and hold, to the bit and with no row twice, what an undisturbed store holds.

One cut cannot be seen: that in the last cell of a file which may never have ended with a line break. The
store must then list the forecasts that rest on it as outdated, and be equal to 14 digits once they are
restated.

Each run is a forked process that calls the real flow without Prefect's engine. S3 is moto's server on
127.0.0.1. A fault is counted only if it struck.
"""

import argparse
import gc
import multiprocessing
import os
import random
import resource
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from itertools import count
from pathlib import Path
from types import FrameType
from typing import Any

import pytest

os.environ["DO_NOT_TRACK"] = "1"

from tailwatch.config import TailwatchError, bucket
from tailwatch.config.locations import Location, S3Address
from tailwatch.config.whole_files import write_whole
from tailwatch.flows import pipeline
from tailwatch.storage import lease, open_views
from tailwatch.storage.store import Store
from tailwatch.storage.verify import verify
from tests.project import RESULTS, WINDOW, Project, simulated_prices
from tests.storage.s3_server import BUCKET, S3Server

# On S3, this share of runs also meets a burst of 5xx errors, and as many meet a put whose reply is lost.
HICCUPS = 0.5
# A step is a line of these files.
STEPS = (
    "/flows/pipeline.py",
    "/task.py",
    "/checkpoint.py",
    "/transaction.py",
    "/folder.py",
    "/s3.py",
    "/lease.py",
)
# A run takes about a second.
RUN_SECONDS = 120

FORK = multiprocessing.get_context("fork")


class SoakError(Exception):
    """A run or a store did not behave as it must."""


@dataclass(frozen=True)
class Child:
    """A function at work in a forked process."""

    process: Any
    pipe: Any

    @classmethod
    def start(cls, work: Callable[[], Any]) -> "Child":
        ours, theirs = FORK.Pipe(duplex=False)

        def report() -> None:
            sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115 (until the process ends)
            try:
                theirs.send(("done", work()))
            except TailwatchError as error:
                theirs.send(("refused", str(error)))
            except BaseException:
                theirs.send(("crashed", traceback.format_exc()))

        (process := FORK.Process(target=report, daemon=True)).start()
        theirs.close()
        return cls(process, ours)

    def outcome(self, *allowed: str) -> tuple[str, Any]:
        """`done`, `refused` with a message, or `killed`. Any outcome but those allowed is an error."""
        found = ("hung", None)
        try:
            if self.pipe.poll(RUN_SECONDS):
                found = self.pipe.recv()
        except EOFError:
            self.process.join()
            found = ("killed" if self.process.exitcode == -signal.SIGKILL else "died", self.process.exitcode)
        self.process.kill()
        self.process.join()
        if found[0] not in allowed:
            raise SoakError(f"a process {found[0]}: {found[1]}")
        return found


class Switchboard:
    """Memory shared with the server, which tells it which requests to fail."""

    def __init__(self) -> None:
        self._seen = {"requests": FORK.Value("i"), "puts": FORK.Value("i")}
        kinds = ("full disk", "dead source", "5xx burst", "lost reply")
        self._from = {kind: FORK.Value("i") for kind in kinds}
        self._struck = {kind: FORK.Value("i") for kind in kinds}

    def seen(self, what: str) -> int:
        return self._seen[what].value

    def set(self, starts: dict[str, int]) -> None:
        """Start counting afresh. Each kind of fault begins at the request, or the put, with its number."""
        for value in (*self._seen.values(), *self._struck.values()):
            value.value = 0
        for kind, value in self._from.items():
            value.value = starts.get(kind, 0)

    def struck(self) -> list[str]:
        return [kind for kind, value in self._struck.items() if value.value]

    def fault(self, method: str, key: str) -> str | None:
        with self._seen["requests"].get_lock():
            self._seen["requests"].value += 1
            self._seen["puts"].value += method == "PUT"
            requests, puts = self.seen("requests"), self.seen("puts") * (method == "PUT")
        start = {kind: value.value or sys.maxsize for kind, value in self._from.items()}
        for kind, strikes, fate in (
            ("dead source", key.endswith(".csv") and requests >= start["dead source"], "busy"),
            ("full disk", puts >= start["full disk"], "full"),
            ("lost reply", puts == start["lost reply"], "lost"),
            ("5xx burst", 0 <= requests - start["5xx burst"] < 4, "broken"),
        ):
            if strikes:
                self._struck[kind].value = 1
                return fate
        return None


class Desk:
    """One project, with its store and its prices in a folder or on S3."""

    def __init__(self, folder: Path, on_s3: bool, switchboard: Switchboard, days: int) -> None:
        self.project, self.on_s3, self.switchboard = Project(folder), on_s3, switchboard
        self.home: Location = S3Address(BUCKET, folder.name) if on_s3 else folder
        self.project.store = self.home / "store"
        self.project.configure(
            {"models": ["historical"], "levels": [0.95]},
            store=self.project.store,
            sources={"files": {"path": self.home / "prices.csv"}},
        )
        self.prices = simulated_prices(WINDOW + 2 + days)
        self.steps, self.requests, self.puts = 0, 0, 0

    def content(self, day: int) -> bytes:
        return self.prices[: WINDOW + 2 + day].to_csv().encode()

    def deliver(self, content: bytes) -> None:
        if self.on_s3:  # This process keeps no connection, as its children would share that.
            Child.start(lambda: write_whole(self.home / "prices.csv", content)).outcome("done")
            return
        (path := self.project.folder / "prices.csv").write_bytes(content)
        os.utime(path, (time.time() - 3,) * 2)  # So that no run waits to see whether it is still growing.

    def run(self, step: int = 0, action: Callable[[], None] | None = None) -> int:
        """Run the daily flow. Given an action, take it at that step, and return the number of steps."""
        steps = count(1)

        def trace(frame: FrameType, event: str, _: Any) -> Any:
            name = frame.f_code.co_filename
            if not (name.endswith(STEPS) and "/site-packages/prefect/" not in name):
                return None
            if event == "line" and next(steps) == step and action:
                action()
            return trace

        with self.project.engine():
            sys.settrace(trace if action else None)
            try:
                pipeline.daily(str(self.project.folder / "tailwatch.toml"))
            finally:
                sys.settrace(None)
        return next(steps) - 1

    def restate(self) -> bool:
        """Make the forecasts again, if the store says that some rest on a close that has since changed."""
        outdated = open_views(self.project.store).rows("SELECT DISTINCT as_of FROM outdated_forecasts")
        if dates := [row["as_of"] for row in outdated]:
            span = ("--from", min(dates), "--to", max(dates))
            self.project.tailwatch("backfill", *span, "--restate", "--reason", "a cut file")
        return bool(dates)

    def state(self) -> dict[str, Any]:
        """The results, and what would show a row written twice or a file left behind."""
        store, views = Store(self.project.store), open_views(self.project.store)
        listed = {
            file.path for each in store.manifests(range(1, store.last_commit() + 1)) for file in each.files
        }
        # The coverage tests leave a version for each run that reaches them, so only their last is compared.
        counted = [name for name in RESULTS if name != "coverage"]
        return self.project.results() | {
            "versions": [views.rows(f"SELECT count(*) FROM {name}_history") for name in counted],
            "problems": verify(store).problems,
            "leftovers": store.backend.data_paths() - listed,
        }


def kill(desk: Desk, draw: random.Random) -> bool:
    step = draw.randint(1, desk.steps)
    child = Child.start(lambda: desk.run(step, lambda: os.kill(os.getpid(), signal.SIGKILL)))
    return child.outcome("killed", "done")[0] == "killed"


def full_disk(desk: Desk, draw: random.Random) -> bool:
    """From some step on, the system cuts each write short. On S3, the server refuses every put."""
    step, room = draw.randint(1, desk.steps), draw.choice([0, 200, 1500])

    def fill() -> None:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    outcome, said = Child.start(lambda: desk.run(step, None if desk.on_s3 else fill)).outcome(
        "refused", "done"
    )
    if outcome == "refused" and "cannot write to the store" not in said:
        raise SoakError(f"a full disk was reported as: {said}")
    return outcome == "refused" and not desk.on_s3


def cut_file(desk: Desk, draw: random.Random) -> bool:
    """The cut is made as the file is delivered."""
    Child.start(desk.run).outcome("refused", "done")
    return True


def dead_source(desk: Desk, draw: random.Random) -> bool:
    (desk.project.folder / "prices.csv").unlink(missing_ok=True)
    Child.start(desk.run).outcome("refused", "done")
    return not desk.on_s3


def race(desk: Desk, draw: random.Random) -> bool:
    first = Child.start(desk.run)
    time.sleep(draw.uniform(0, 0.2))
    for child in (Child.start(desk.run), first):
        child.outcome("done")
    return True


def stall(desk: Desk, draw: random.Random) -> bool:
    """A run stops at some step while another starts. On S3, that one takes over the lock if it is held."""
    step = draw.randint(1, desk.steps)
    first = Child.start(lambda: desk.run(step, lambda: os.kill(os.getpid(), signal.SIGSTOP)))
    change = os.waitid(os.P_PID, first.process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
    if has_stopped := bool(change and change.si_code == os.CLD_STOPPED):
        second = Child.start(desk.run)
        second.pipe.poll(RUN_SECONDS if desk.on_s3 else 2)
        os.kill(first.process.pid, signal.SIGCONT)
        second.outcome("done")
    first.outcome("done")
    return has_stopped


# Each fault, with the number of days on which a store meets it. Each returns whether it struck.
FAULTS = {
    "kill": (kill, 9),
    "full disk": (full_disk, 3),
    "cut file": (cut_file, 7),
    "dead source": (dead_source, 4),
    "race": (race, 1),
    "stall": (stall, 1),
}


def suffer(desk: Desk, kinds: list[str], draw: random.Random, struck: Counter[tuple[str, bool]]) -> None:
    """Give each day's run its fault, and count those that strike."""
    for day, kind in enumerate(kinds):
        content = desk.content(day)
        if kind == "cut file":  # Half of the cuts fall in the last row, where they are hardest to see.
            content = content[: -draw.randint(2, draw.choice([len(content.splitlines()[-1]), len(content)]))]
        desk.deliver(content)
        starts = {"full disk": draw.randint(1, desk.puts), "dead source": 1}
        hiccups = {"5xx burst": draw.randint(1, desk.requests), "lost reply": draw.randint(1, desk.puts)}
        desk.switchboard.set(
            {name: start for name, start in starts.items() if name == kind}
            | {name: start for name, start in hiccups.items() if draw.random() < HICCUPS}
        )
        try:
            own = [kind] if FAULTS[kind][0](desk, draw) else []
        except SoakError as error:
            raise SoakError(f"day {day}, {kind}: {error}") from None
        finally:
            served = desk.switchboard.struck()
            desk.switchboard.set({})
        struck.update((name, desk.on_s3) for name in own + served)


def finish(desk: Desk) -> dict[str, Any]:
    """The state after an undisturbed run on all the prices."""
    desk.deliver(desk.content(len(desk.prices)))
    Child.start(desk.run).outcome("done")
    return Child.start(desk.state).outcome("done")[1]


def judge(desk: Desk, expected: dict[str, Any]) -> str:
    verdict, found = "equal", finish(desk)
    differing = [name for name in expected if found[name] != expected[name]]
    if differing and Child.start(desk.restate).outcome("done")[1]:
        # Restating adds versions. It also rescales the stored exposures, which can move their last bit.
        verdict, found = "equal once restated", Child.start(desk.state).outcome("done")[1]
        differing = [name for name in ("problems", "leftovers") if found[name]]
        differing += [name for name in RESULTS if found[name] != list(map(_nearly, expected[name]))]
    if differing:
        raise SoakError(f"it differs in {', '.join(differing)}")
    return verdict


def _nearly(row: dict[str, Any]) -> dict[str, Any]:
    figures = {name: value for name, value in row.items() if isinstance(value, float)}
    return row | {name: pytest.approx(value, rel=1e-14, abs=0) for name, value in figures.items()}


def warm_up(desk: Desk) -> None:
    """Run in this process, so that its children need import and compile nothing."""
    desk.deliver(desk.content(0))
    desk.run()
    import_module("obstore.store")
    import_module("tailwatch.prices.sources.objects")
    gc.collect()
    gc.freeze()


def measure(desk: Desk) -> tuple[int, int, int]:
    """The steps, requests and puts of an undisturbed run."""
    desk.deliver(desk.content(1))
    desk.switchboard.set({})
    _, steps = Child.start(lambda: desk.run(0, lambda: None)).outcome("done")
    return steps, desk.switchboard.seen("requests") + 1, desk.switchboard.seen("puts") + 1


@contextmanager
def s3_server(switchboard: Switchboard) -> Iterator[None]:
    server = S3Server()
    server.fault = switchboard.fault
    (process := FORK.Process(target=server.http.serve_forever, daemon=True)).start()
    try:
        with server.in_environment():
            yield
    finally:
        process.kill()
        process.join()


def soak(folder: Path, switchboard: Switchboard, given: argparse.Namespace) -> bool:
    """Returns whether every store came out right. Those with even numbers are on S3."""
    kinds = [kind for kind, (_, days) in FAULTS.items() for _ in range(1 if given.short else days)]
    undisturbed = Desk(folder / "undisturbed", False, switchboard, len(kinds))
    warm_up(undisturbed)
    sizes = [measure(undisturbed), measure(Desk(folder / "measured", True, switchboard, len(kinds)))]
    expected = finish(undisturbed)
    if expected["problems"] or not expected["ledger"]:
        raise SoakError("the undisturbed store is unsound or empty")
    struck: Counter[tuple[str, bool]] = Counter()
    verdicts: Counter[str] = Counter()
    # A run that catches up or makes a checkpoint is longer. In the short form, every fault has to strike.
    reach = 0.6 if given.short else 1.1
    for number in given.stores or ((1, 2) if given.short else count(1)):
        desk = Desk(folder / f"store{number}", number % 2 == 0, switchboard, len(kinds))
        desk.steps, desk.requests, desk.puts = (round(reach * size) for size in sizes[desk.on_s3])
        draw = random.Random(f"{given.seed} {number - 1}")
        try:
            suffer(desk, draw.sample(kinds, len(kinds)), draw, struck)
            verdict = judge(desk, expected)
        except SoakError as error:
            verdict = f"WRONG: {error}"
        verdicts[verdict.partition(":")[0]] += 1
        print(f"store {number}, {struck.total():,} faults so far: {verdict}", flush=True)
        if struck.total() >= given.faults:
            break
    print(f"\n{'fault':<12} folder     S3")
    for kind in (*FAULTS, "5xx burst", "lost reply"):
        print(f"{kind:<12}{struck[kind, False]:7}{struck[kind, True]:7}")
    print(f"{struck.total():,} faults. Stores: {', '.join(f'{n} {name}' for name, n in verdicts.items())}")
    return not verdicts["WRONG"]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--short", action="store_true", help="each fault once, in a folder and on S3")
    parser.add_argument("--stores", type=int, nargs="+", help="only the stores with these numbers")
    given = parser.parse_args()
    # With shorter waits, a slow run is also more often taken for dead than in service.
    lease.LEASE_SECONDS, lease.Lease.longest_pause, bucket.FIRST_WAIT_SECONDS = 0.5, 0.1, 0.0005
    gc.set_threshold(100_000)
    switchboard = Switchboard()
    with tempfile.TemporaryDirectory() as folder, s3_server(switchboard):
        is_right = soak(Path(folder), switchboard, given)
    print(f"{sum(os.times()[:4]) / 60:.1f} processor minutes")
    return 0 if is_right else 1


if __name__ == "__main__":
    sys.exit(main())

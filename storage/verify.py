"""Check that a store is whole, unaltered and consistent."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tailwatch.config.errors import StoreError
from tailwatch.storage.manifest import DataFile, Manifest
from tailwatch.storage.store import Store
from tailwatch.storage.tables import TABLES
from tailwatch.storage.views import Views

_KEY = "portfolio, model, as_of, horizon, level"

# Each rule of the ledger, with a query for the rows that break it.
_RULES = {
    "its exception flag is not -pnl > var": "stored.ledger WHERE exception IS DISTINCT FROM (-pnl > var)",
    "its target date is not after as_of": "stored.ledger WHERE target_date <= as_of",
    "its probability is impossible": "stored.ledger WHERE (probability BETWEEN 0 AND 1) IS NOT TRUE",
    "no stored forecast has its VaR and ES": f"""stored.ledger
        ANTI JOIN (SELECT {_KEY}, var, es, "commit" AS forecast_commit FROM stored.forecasts)
        USING ({_KEY}, var, es, forecast_commit)""",
    "its holdings are not stored": "stored.forecasts ANTI JOIN stored.inputs USING (portfolio, as_of, basis)",
    "the run that wrote it is not recorded": "stored.forecasts f ANTI JOIN stored.runs r ON f.run_id = r.id",
}


@dataclass(frozen=True)
class Verification:
    commits: int
    files: int
    head: str
    problems: list[str]


def verify(store: Store, kept: str | None = None) -> Verification:
    """Check every hash and the ledger. `kept` is a head hash from earlier, which the chain must hold."""
    # Files, then the pending manifest, then commits: in this order a commit under way is no stranger.
    found = {path.relative_to(store.root).as_posix() for path in store.root.glob("tables/*/*.parquet")}
    with suppress(StoreError):
        found -= {file.path for file in Manifest.read(store.pending).files}
    last = store.last_commit()
    if not found and not last:
        store.snapshot()  # Says that there is no store.

    manifests, problems = _chain(store, last)
    files = [file for manifest in manifests for file in manifest.files]
    problems += [problem for file in files if (problem := _file_problem(store.root, file))]
    strangers = found - {file.path for file in files}
    problems += [
        f"{path} is in no commit: it was added, or its commit is missing"
        for path in sorted(strangers)
        if (store.root / path).exists()
    ]
    if kept and kept not in (manifest.hash for manifest in manifests):
        problems.append(f"no commit has the hash {kept}: history was cut short or rewritten")
    if not problems:
        problems += _inconsistencies(Views(store.snapshot(last)), manifests)
    return Verification(last, len(files), manifests[-1].hash if manifests else "", problems)


def _chain(store: Store, last: int) -> tuple[list[Manifest], list[str]]:
    manifests, problems = [], []
    parent: str | None = ""
    for number in range(1, last + 1):
        try:
            manifest = store.manifest(number)
        except StoreError as error:
            problems.append(str(error))
            parent = None
            continue
        if manifest.number != number or parent not in (None, manifest.parent):
            problems.append(
                f"the hash chain breaks at {store.manifest_path(number)}: it or the commit before was altered"
            )
        manifests.append(manifest)
        parent = manifest.hash
    return manifests, problems


def _file_problem(root: Path, file: DataFile) -> str:
    try:
        with (root / file.path).open("rb") as content:
            intact = hashlib.file_digest(content, "sha256").hexdigest() == file.sha256
    except FileNotFoundError:
        return f"{file.path} is missing"
    return "" if intact else f"{file.path} was altered: it does not match its hash"


def _inconsistencies(views: Views, manifests: list[Manifest]) -> Iterator[str]:
    for name, table in TABLES.items():
        written = sum(
            f.rows for manifest in manifests for f in manifest.files if (f.table, f.tier) == (name, 0)
        )
        (read,) = views.rows(f"SELECT count(*) AS n FROM stored.{name}")
        if read["n"] != written:
            yield f"{name} reads as {read['n']} rows, but its commits wrote {written}"
        key = ", ".join([*table.key, '"commit"'])
        if table.key and views.rows(
            f"SELECT 1 FROM stored.{name} GROUP BY {key} HAVING count(*) > 1 LIMIT 1"
        ):
            yield f"{name} holds the same key twice in one commit"
    for rule, rows in _RULES.items():
        for row in views.rows(f"SELECT {_KEY} FROM {rows} ORDER BY ALL LIMIT 5"):
            yield f"{' '.join(str(value) for value in row.values())}: {rule}"

"""Check that a store is whole, unaltered and consistent."""

from collections.abc import Iterator
from dataclasses import dataclass

from tailwatch.config.errors import StoreError
from tailwatch.storage.backend import commit_path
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
    # Files, then pending manifests, then commits: in this order a commit under way is no stranger.
    backend = store.backend
    found = backend.data_paths()
    found -= {file.path for pending in backend.pending() for file in pending.files}
    last = store.last_commit()
    if not found and not last:
        store.snapshot()  # Says that there is no store.

    manifests, problems = _chain(store, last)
    files = [file for manifest in manifests for file in manifest.files]
    contents = backend.read_each(file.path for file in files)
    problems += filter(None, map(DataFile.problem, files, contents))
    strangers = found - {file.path for file in files}
    problems += [
        f"{path} is in no commit: it was added, or its commit is missing"
        for path in sorted(strangers)
        if backend.read(path) is not None
    ]
    if kept and kept not in (manifest.hash for manifest in manifests):
        problems.append(f"no commit has the hash {kept}: history was cut short or rewritten")
    if not problems:
        problems += _inconsistencies(Views(store.snapshot(last)), manifests)
    return Verification(last, len(files), manifests[-1].hash if manifests else "", problems)


def _chain(store: Store, last: int) -> tuple[list[Manifest], list[str]]:
    manifests, problems = [], []
    parent: str | None = ""
    for number, content in enumerate(store.backend.read_each(map(commit_path, range(1, last + 1))), 1):
        try:
            manifest = Manifest.decode(content, store.manifest_path(number))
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

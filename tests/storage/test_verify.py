"""Each way of altering a store is found and named."""

import json
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tailwatch.storage.store import Store
from tailwatch.storage.tables import LEDGER
from tailwatch.storage.transaction import transaction


@pytest.mark.slow
def test_an_intact_store_passes_and_gives_a_head_that_later_states_hold(finished):
    head = finished.tailwatch("verify", "--format", "json").json()[0]["head"]
    assert head in finished.tailwatch("verify").out
    finished.tailwatch("run")
    assert head not in finished.tailwatch("verify", "--head", head).out
    assert "cut short or rewritten" in finished.tailwatch("verify", "--head", head[::-1], code=1).out


def test_an_edited_file_is_named(finished):
    (path,) = finished.store.glob("tables/ledger/*")
    rows = pq.read_table(path)
    pq.write_table(rows.filter(pa.compute.invert(rows["exception"])), path)
    assert f"{path.name} was altered" in finished.tailwatch("verify", code=1).out


def test_a_lost_file_is_named_by_verify_and_by_a_query(finished):
    (path,) = finished.store.glob("tables/ledger/*")
    path.unlink()
    assert f"{path.name} is missing" in finished.tailwatch("verify", code=1).out
    assert path.name in finished.tailwatch("query", "FROM ledger", code=1).err


@pytest.mark.parametrize("which", [3, -1])
@pytest.mark.parametrize("harm", ["edit", "truncate", "remove"])
def test_a_harmed_manifest_is_named(finished, harm, which):
    path = sorted(finished.store.glob("commits/*"))[which]
    if harm == "remove":
        path.unlink()
    else:
        edited = json.dumps(json.loads(path.read_text()) | {"message": "nothing"})
        path.write_text(edited if harm == "edit" else edited[:40])
    assert path.stem in finished.tailwatch("verify", code=1).out


def test_a_manifest_rewritten_with_a_fresh_hash_breaks_the_chain(finished):
    store = Store(finished.store)
    store.manifest_path(3).write_bytes(replace(store.manifest(3), message="nothing").encode())
    assert "the hash chain breaks at" in finished.tailwatch("verify", code=1).out


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ("false AS exception", "its exception flag"),
        ("var * 9 AS var, false AS exception", "no stored forecast"),
    ],
)
def test_a_well_formed_commit_that_hides_an_exception_is_found(finished, change, rule):
    with transaction(Store(finished.store), "forged", "settle") as commit:
        rows = commit.views.arrow(
            f"SELECT * REPLACE ({change}), NULL AS revaluation FROM exceptions_history LIMIT 1"
        )
        commit.add(LEDGER, LEDGER.columns(rows))
    assert rule in finished.tailwatch("verify", code=1).out

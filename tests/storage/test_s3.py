"""Commits on S3 under races, deaths and passing faults, against moto's server."""

import random
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from itertools import count
from unittest.mock import Mock

import pytest
from obstore.exceptions import GenericError

from tailwatch.config import InputError, bucket
from tailwatch.config.bucket import Bucket, S3Error
from tailwatch.config.errors import StoreError
from tailwatch.config.locations import S3Address
from tailwatch.storage import checkpoint, lease, open_views
from tailwatch.storage.backend import ConflictError
from tailwatch.storage.store import Store
from tailwatch.storage.tables import ACTUAL_PNL
from tailwatch.storage.transaction import redone_on_conflict, transaction
from tailwatch.storage.verify import verify
from tests.storage.test_store import FIRST, read, write


def add_next_day(root, run_id="run", meanwhile=lambda: None):
    """Read, then write what depends on it: done twice on one state, it would write a day twice."""
    with transaction(Store(root), run_id, "count") as commit:
        day = sum(file.rows for file in commit.snapshot.files)
        meanwhile()
        commit.add(
            ACTUAL_PNL, ACTUAL_PNL.rows([{"portfolio": "p", "date": FIRST + timedelta(day), "pnl": 1}])
        )


def assert_tidy(root, days):
    store = Store(root)
    assert read(root) == dict.fromkeys(range(days), 1)
    assert store.last_commit() == days
    assert store.backend.data_paths() == {file.path for file in store.latest().files}
    assert verify(store).problems == []


def test_every_state_reads_back_through_checkpoints(s3, monkeypatch):
    monkeypatch.setattr(checkpoint, "INTERVAL", 3)
    monkeypatch.setattr(checkpoint, "FAN_OUT", 2)
    commits = []
    for day in range(6):
        commits.append(write(s3, {0: float(day), day: 9.0}))
        checkpoint.checkpoint(Store(s3), "run")
    assert max(file.tier for file in Store(s3).latest().files) > 0
    assert read(s3) == {0: 5, 1: 9, 2: 9, 3: 9, 4: 9, 5: 9}
    assert read(str(s3), commits[1].number) == read(s3, commits[1].time) == {0: 1, 1: 9}
    assert verify(Store(s3)).problems == []
    assert Bucket(s3).listing("pending") == []


@pytest.mark.parametrize("locking", [True, False])
def test_racing_writers_neither_repeat_nor_lose_a_row(s3, monkeypatch, capsys, locking):
    monkeypatch.setattr("tailwatch.storage.transaction.REDOS", 12)
    monkeypatch.setattr(lease.Lease, "longest_pause", 0.05)
    if not locking:  # As if every writer took the others for dead: put-if-absent alone must hold.
        monkeypatch.setattr(lease.Lease, "take", lambda *_: True)
        monkeypatch.setattr(lease.Lease, "release", lambda _: None)
    add = redone_on_conflict(add_next_day)
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(lambda n: add(s3, f"run{n}", lambda: time.sleep(0.05)), range(9)))
    assert_tidy(s3, 9)
    assert ("Starting again" in capsys.readouterr().err) != locking


def test_a_living_holder_keeps_its_lease_and_is_named(s3, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 1.5)
    with (
        transaction(Store(s3), "first", "settle"),
        pytest.raises(StoreError, match=r"still locked after 2.25 s, by process \d+ .*run first, settle"),
        transaction(Store(s3, lock_wait_minutes=0), "second", "test"),
    ):
        pass
    add_next_day(s3)


def test_a_stalled_writer_is_overtaken_and_cannot_commit(s3, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.1)
    monkeypatch.setattr(lease.Lease, "_renew", lambda *_: None)
    with pytest.raises(ConflictError, match="another writer made commit 1"):
        add_next_day(s3, "stalled", lambda: add_next_day(s3, "other"))
    assert Store(s3).manifest(1).run_id == "other"
    assert_tidy(s3, 1)


def test_a_takeover_spares_the_files_of_a_writer_that_may_yet_commit(s3, s3_server, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.1)
    monkeypatch.setattr(lease.Lease, "_renew", lambda *_: None)

    def take_over_before_the_manifest(method, key):
        if method == "PUT" and "commits/" in key:
            with transaction(other := Store(s3), "other", "nothing"):
                other.backend._sweep()

    s3_server.fault = take_over_before_the_manifest
    add_next_day(s3)
    assert_tidy(s3, 1)


def test_a_writer_cut_off_at_any_request_leaves_its_commit_whole_or_absent(s3, s3_server, monkeypatch):
    """To the server, that is what a kill is. The soak test sends real signals."""
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.05)
    monkeypatch.setattr(lease.Lease, "_renew", lambda *_: None)
    outcomes = []
    for step in count():
        root, requests = s3 / str(step), count()
        s3_server.fault = lambda *_, step=step, requests=requests: next(requests) >= step and "denied"
        try:
            add_next_day(root)
        except (StoreError, S3Error) as error:
            failure = str(error)
        else:
            failure = ""
        s3_server.fault = lambda *_: None
        outcomes.append(Store(root).last_commit())
        assert ("403 AccessDenied" in failure) == (not outcomes[-1])
        add_next_day(root)
        assert Store(root).backend.data_paths() == {file.path for file in Store(root).latest().files}
        assert Store(root).last_commit() == outcomes[-1] + 1
        if next(requests) <= step:
            break
    assert outcomes == sorted(outcomes)
    assert 5 < outcomes.index(1) < len(outcomes) - 1


def test_the_files_of_a_dead_writer_are_no_strangers_to_verify(s3, s3_server):
    add_next_day(s3)
    s3_server.fault = lambda method, key: method == "PUT" and "commits/" in key and "denied"
    with pytest.raises(StoreError):
        add_next_day(s3)
    assert len(Store(s3).backend.data_paths()) == 2
    assert verify(Store(s3)).problems == []


@pytest.mark.parametrize("fault", ["lost", "busy", "clash"])
def test_the_first_try_of_every_put_may_fail(s3, s3_server, fault):
    puts = {}

    def every_other(method, key):
        if method == "PUT" and (fault != "clash" or "lock" not in key):
            return next(puts.setdefault(key, count())) % 2 == 0 and fault
        return None

    s3_server.fault = every_other
    for _ in range(3):
        add_next_day(s3)
    assert any("commits/" in key for key in puts)
    assert_tidy(s3, 3)


def test_a_quarter_of_all_requests_may_fail(s3, s3_server):
    draw = random.Random(0)
    s3_server.fault = lambda *_: draw.random() < 0.25 and draw.choice(["lost", "busy", "broken"])
    for _ in range(4):
        add_next_day(s3)
    assert_tidy(s3, 4)


def test_a_commit_that_landed_unknown_to_its_writer_keeps_its_files(s3, s3_server):
    s3_server.fault = lambda method, key: method == "PUT" and "commits/" in key and "lost"
    with pytest.raises(StoreError, match=r"500 InternalError \(tried 9 times\)"):
        add_next_day(s3)
    s3_server.fault = lambda *_: None
    add_next_day(s3)
    assert_tidy(s3, 2)
    assert Bucket(s3).listing("pending") == []


def test_a_query_after_a_failed_download_works(s3, s3_server):
    write(s3, {0: 1.0})
    views = open_views(s3)
    s3_server.fault = lambda *_: "busy"
    with pytest.raises(S3Error, match="503 SlowDown"):
        views.rows("FROM actual_pnl")
    s3_server.fault = lambda *_: None
    assert len(views.rows("FROM actual_pnl")) == 1


def test_threads_that_share_a_store_take_turns(s3):
    store, inside = Store(s3), threading.Lock()

    def hold(_):
        with transaction(store, "run", "test"):
            assert inside.acquire(blocking=False)
            time.sleep(0.05)
            inside.release()

    with ThreadPoolExecutor(3) as threads:
        list(threads.map(hold, range(3)))


def test_harm_is_named(s3):
    for _ in range(3):
        add_next_day(s3)
    first, second, third = (file.path for file in Store(s3).latest().files)
    Bucket(s3).put(first, Bucket(s3).get(third).content)
    Bucket(s3).delete(second)
    Bucket(s3).delete("commits/0000000003.json")
    assert [problem.split(":")[0] for problem in verify(Store(s3)).problems] == [
        f"{first} was altered",
        f"{second} is missing",
        f"{third} is in no commit",
    ]
    with pytest.raises(StoreError, match="was altered"):
        read(s3)


def test_a_server_that_ignores_conditions_is_refused(s3, s3_server):
    s3_server.fault = lambda *_: "unconditional"
    with pytest.raises(StoreError, match="ignores If-None-Match"):
        add_next_day(s3)
    assert Store(s3).last_commit() == 0


def test_a_missing_bucket_or_store_is_named(s3):
    with pytest.raises(S3Error, match="404 NoSuchBucket; create the bucket"):
        Store(S3Address("absent", "store"))
    with pytest.raises(InputError, match=f"there is no store at {s3} yet"):
        open_views(s3)


def test_the_extra_is_named(s3, monkeypatch):
    bucket._client.cache_clear()
    monkeypatch.setitem(sys.modules, "obstore.store", None)
    with pytest.raises(InputError, match=r"pip install 'tailwatch\[s3\]'"):
        Store(s3)


@pytest.mark.parametrize(
    ("error", "said"),
    [
        ("Error performing PUT http://metadata.invalid/latest/api/token in 1s", "no AWS credentials; set"),
        (
            "Error performing GET https://s3.invalid/b/k in 1s - HTTP error",
            "no answer from https://s3.invalid",
        ),
        ("Received redirect without LOCATION", "set AWS_REGION"),
        (
            "status code: 403 Forbidden: <Code>SignatureDoesNotMatch</Code>x-amz-security-token:hush",
            "403 SignatureDoesNotMatch; check the credentials",
        ),
    ],
)
def test_a_mock_clients_error_gets_its_remedy(monkeypatch, error, said):
    monkeypatch.setattr(bucket, "FIRST_WAIT_SECONDS", 0)
    monkeypatch.setattr(bucket, "_client", lambda *_: Mock(get=Mock(side_effect=GenericError(error))))
    with pytest.raises(S3Error, match=said) as raised:
        Store("s3://bucket/store")
    assert "hush" not in str(raised.value)


def test_a_profile_is_not_silently_replaced_by_the_machines_role(monkeypatch):
    monkeypatch.setattr("obstore.store.S3Store", client := Mock())
    with pytest.raises(S3Error, match="Profiles are not read"):
        bucket._client("bucket", (("AWS_PROFILE", "risk"),), 0)
    client.assert_not_called()

"""A held lock is named and given up on, and a commit reaches the disk."""

import errno
import fcntl
import os
import sys
import threading
import time
from unittest.mock import Mock

import pytest

from tailwatch.config.errors import StoreError
from tailwatch.config.whole_files import sync
from tailwatch.storage import lock
from tailwatch.storage.store import Store
from tailwatch.storage.transaction import transaction
from tests.storage.test_store import read, write


def test_a_writer_says_whom_it_waits_for_and_then_goes_on(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(lock, "SILENT_SECONDS", 0)
    told = threading.Event()
    monkeypatch.setattr(lock, "sleep", lambda seconds: (told.set(), time.sleep(seconds)))
    with transaction(Store(tmp_path), "abc", "settle"):
        (waiting := threading.Thread(target=write, args=(tmp_path, {0: 1.0}))).start()
        assert told.wait(30)
    waiting.join()
    (said,) = capsys.readouterr().err.splitlines()
    assert said.startswith(f"Waiting up to 10 minutes for the store's lock, held by process {os.getpid()} of")
    assert said.endswith("(run abc, settle)")
    assert read(tmp_path) == {0: 1}


def test_a_run_gives_up_after_the_set_wait(project):
    project.configure(lock_wait_minutes=0.002)
    with transaction(Store(project.store), "abc", "settle"):
        error = project.tailwatch("run", code=1).err
    assert "still locked after 0.12 s" in error
    assert "(run abc, settle)" in error


def test_having_given_up_it_does_not_wait_again(tmp_path):
    store = Store(tmp_path, lock_wait_minutes=0.001)
    with transaction(Store(tmp_path), "abc", "settle"):
        for wait in ("0.06 s", "0 s"):
            with pytest.raises(StoreError, match=f"after {wait}"), transaction(store, "run", "close"):
                pass


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists the holders of locks")
def test_a_backup_is_not_taken_for_the_run_that_was_killed_before_it(tmp_path):
    (tmp_path / "lock").write_text("process 0 of a killed run")
    with (tmp_path / "lock").open() as backup:
        fcntl.flock(backup, fcntl.LOCK_EX)
        with (
            pytest.raises(StoreError, match=rf"by process {os.getpid()} \("),
            transaction(Store(tmp_path, lock_wait_minutes=0), "run", "test"),
        ):
            pass


@pytest.mark.parametrize(("refusal", "plain_syncs"), [(None, 0), (OSError(errno.ENOTSUP, ""), 1)])
def test_a_mock_of_macos_gets_a_full_sync_where_it_can(tmp_path, monkeypatch, refusal, plain_syncs):
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", full := Mock(side_effect=refusal))
    monkeypatch.setattr(os, "fsync", plain := Mock())
    sync(tmp_path)
    assert (full.call_args.args[1], plain.call_count) == (51, plain_syncs)

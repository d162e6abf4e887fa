"""Files that are still being written, beside whole ones that look a little like them."""

import os
import time
from datetime import UTC, datetime

import pandas as pd
import pytest

from tailwatch.config.errors import SourceError
from tailwatch.config.sources import Source
from tailwatch.flows.pipeline import daily
from tailwatch.portfolios.market import Market, load_market
from tailwatch.prices.sources import fetch, path, retry
from tailwatch.storage import open_views
from tailwatch.tasks.ingest.fetch import fetch_sources
from tests.project import Project, simulated_prices

PRICES = simulated_prices(201).round(2)
PRICES.iloc[-2:, -1] = 91.83, 92.47
STORED, NEXT = PRICES[:-1].to_csv(), PRICES.to_csv()
FIXED = PRICES.to_csv(float_format="%.2f")
RECENT = ("backfill", "--from", "2020-10-05")


def write(file, content, age=30):
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    os.utime(file, (time.time() - age,) * 2)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("stored"))
    project.configure({"models": ["historical"]})
    write(project.folder / "prices.csv", STORED)
    project.tailwatch(*RECENT)
    return project


@pytest.fixture
def outcome(stored):
    """The error, or else the notes, on fetching the stored project's file with other content."""
    views, file = open_views(stored.store), stored.folder / "prices.csv"

    def fetched(content, age=30, **options):
        write(file, content, age)
        found = fetch_sources({"files": Source(path=file, **options)}, load_market(views, {}), views)
        assert bool(found.broken) != bool(found.deliveries)
        return found.broken.get("files") or found.notes

    return fetched


@pytest.mark.parametrize("text", [STORED, NEXT, FIXED], ids=["correction", "new", "fixed decimals"])
@pytest.mark.slow
def test_no_cut_within_a_cell_of_the_last_row_is_taken_however_old(outcome, text):
    row = text.splitlines()[-1]
    for lost in set(range(1, len(row))) - {len("91.83")}:
        assert isinstance(outcome(text[: -1 - lost], age=10**6), SourceError), row[:-lost]


def test_both_remedies_for_a_short_last_close_work(outcome):
    cut = STORED.removesuffix(".83\n")
    assert "'91' for C on 2020-10-06, where 91.83 is stored" in str(outcome(cut))
    assert outcome(cut + "\n") == outcome(cut, check_complete=False) == []


@pytest.mark.parametrize(
    "content",
    [
        PRICES[5:].to_csv()[:-4],
        PRICES[5:].to_csv(sep=";", decimal=",", lineterminator="\r\n")[:-5],
        PRICES[5:].to_csv()[:-4].encode("utf-16"),
        PRICES[-1:].to_csv()[:-5],
        PRICES.rename_axis(columns="ticker").stack().rename("close").to_csv()[:-4],
        PRICES.to_parquet()[:-900],
        STORED.removesuffix("91.83\n"),
        NEXT.removesuffix("92.47\n"),
        "",
        "date,A,B,C\n",
        PRICES[:120].to_csv(),
    ],
    ids=[
        "rolling",
        "German",
        "UTF-16",
        "one row",
        "long",
        "Parquet",
        "lost cell",
        "blank cell",
        "empty",
        "header",
        "shrunk",
    ],
)
def test_other_unfinished_files_are_refused(outcome, content):
    assert isinstance(outcome(content), SourceError)


@pytest.mark.parametrize(
    "content",
    [
        STORED.rstrip(),
        NEXT.rstrip(),
        STORED.replace(",91.83\n", ",91.9"),
        NEXT + "Downloaded on 2020-10-07",
        PRICES[5:].to_csv().replace(",92.47\n", ",92.5"),
        PRICES[-3:].to_csv().replace(",92.47\n", ",92"),
        PRICES[::-1][:-20].to_csv().rstrip(),
        PRICES[-1:].to_csv().rstrip(),
        PRICES[["A", "B"]].to_csv(),
        (PRICES[50:51] * 1.01).to_csv(),
    ],
    ids=[
        "same",
        "new",
        "corrected",
        "footnote",
        "trimmed",
        "recent",
        "backwards",
        "today",
        "fewer",
        "old row",
    ],
)
def test_whole_files_are_taken(outcome, content):
    assert outcome(content) == []


def test_vendors_files_need_no_final_line_break(data, stored, tmp_path):
    views, names = open_views(stored.store), set(pd.read_csv(data / "vendor/expected.csv")["file"])
    for name in sorted(name for name in names if name.endswith((".csv", ".txt"))):
        write(tmp_path / name, (data / "vendor" / name).read_bytes().rstrip(b"\r\n"))
        assert not fetch_sources({"a": Source(path=tmp_path / name)}, Market({}), views).broken


def test_a_removed_last_row_is_taken_at_once_and_more_once_the_file_rests(outcome):
    (notice,) = outcome(PRICES[:-2].to_csv())
    assert "lacks the stored closes of A, B, C on 2020-10-06. They stay in the store" in notice.text
    assert "left alone for 10 minutes" in str(outcome(PRICES[:-3].to_csv()))
    assert "2 dates" in outcome(PRICES[:-3].to_csv(), age=601)[0].text


def test_a_file_that_changes_under_the_reader_is_read_again(tmp_path, monkeypatch):
    file, read, later = tmp_path / "prices.csv", path.read_hashed, [STORED, NEXT]

    def read_while_written(*arguments, **options):
        found = read(*arguments, **options)
        if later:
            write(file, later.pop(0))
        return found

    monkeypatch.setattr(path, "read_hashed", read_while_written)
    monkeypatch.setattr(retry, "sleep", lambda _: None)
    write(file, PRICES[:50].to_csv())
    with pytest.raises(SourceError, match="changed while it was being read"):
        fetch(Source(path=file, retries=0), None, datetime.now(UTC))
    (delivery,) = fetch(Source(path=file), None, datetime.now(UTC))
    assert len(delivery.reading.prices) == PRICES.size


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.slow
def test_a_scheduled_run_stores_nothing_and_tries_again(project, monkeypatch, is_first):
    file = project.folder / "prices.csv"
    project.configure({"models": ["historical"], "start": "2020-10-05"})
    if not is_first:
        write(file, STORED)
        project.tailwatch("run")
    write(file, NEXT.removesuffix(".47\n"))
    before = project.facts()
    assert "cut short" in project.tailwatch("run", code=1).err
    assert project.facts() == before
    monkeypatch.setattr("tailwatch.flows.waiting.sleep", lambda _: write(file, NEXT))
    with project.engine():
        daily(str(project.folder / "tailwatch.toml"), wait_for_late=True)
    assert project.value(
        "SELECT list(close) FROM prices_history WHERE asset = 'C' AND date = '2020-10-07'"
    ) == [92.47]

import hashlib
from datetime import UTC, datetime

import pytest

from tailwatch.config.errors import InputError
from tailwatch.config.sources import Source
from tailwatch.prices.sources import fetch

CSV = b"date,close\n2024-01-15,10.5\n"


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "prices [2024]"
    (folder / "old").mkdir(parents=True)
    for name in ("000001.SS.csv", "B.CSV", "old/C.csv"):
        (folder / name).write_bytes(CSV)
    for name in (".hidden.csv", "~$book.xlsx", "README.txt", "notes.md"):
        (folder / name).write_text("not prices")
    return folder


def deliveries(path, **options):
    return fetch(Source(path=path, **options), None, datetime.now(UTC))


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [("", ["000001.SS", "B"]), ("B.CSV", ["B"]), ("*.csv", ["000001.SS"]), ("**/*.csv", ["000001.SS", "C"])],
)
def test_file_folder_and_glob(folder, pattern, expected):
    found = deliveries(folder / pattern)
    assert [asset for delivery in found for asset in delivery.reading.adjusted] == expected
    assert {delivery.sha256 for delivery in found} == {hashlib.sha256(CSV).hexdigest()}


@pytest.mark.parametrize("pattern", ["absent.csv", "*.parquet", "absent/*.csv"])
def test_nothing_there_is_an_error(folder, pattern):
    with pytest.raises(InputError, match=r"no (file|price files)"):
        deliveries(folder / pattern)


def test_assets_choose_among_the_files(folder):
    assert [delivery.origin for delivery in deliveries(folder, assets=["B"])] == [str(folder / "B.CSV")]
    with pytest.raises(InputError, match=r"lists 000001\.SZ, which no file"):
        deliveries(folder, assets=["000001.SZ"])


def test_a_switch_to_plain_closes_between_files_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("date,ticker,adj close\n2024-01-15,A,1\n")
    (tmp_path / "b.csv").write_text("date,ticker,close\n2024-01-16,A,2\n")
    with pytest.raises(InputError, match=r"adjusted closes in .*a\.csv but plain ones in .*b\.csv"):
        deliveries(tmp_path)

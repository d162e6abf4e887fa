"""Tell a file's format from its content, unpack it within limits, and open it as a grid."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import IO

from tailwatch.config.bucket import download
from tailwatch.config.errors import InputError, listed
from tailwatch.config.locations import Location, S3Address
from tailwatch.prices.files.grid import Grid
from tailwatch.prices.files.parquet import ParquetGrid
from tailwatch.prices.files.reading import FileContext, NoTableError
from tailwatch.prices.files.spreadsheets import check_extent, is_workbook
from tailwatch.prices.files.text import TextGrid
from tailwatch.prices.files.workbook import open_workbook, several_sheets

# Ten million prices in long form take about 300 MB.
MAX_BYTES = 1_000_000_000
# A workbook is held cell by cell, at many times the size of its XML.
MAX_WORKBOOK_BYTES = 250_000_000
# Prices pack about 5 to 1, and the sparsest tables under 100 to 1; deflate's own bound is 1,032.
MAX_PACKING_RATIO = 200
ALWAYS_UNPACKED_BYTES = 20_000_000
MAX_NESTING = 2
PIECE = 1 << 22

WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
DATA_SUFFIX = re.compile(r"(\.(csv|tsv|tab|txt|dat|prn|xls[xmb]?|ods|parquet|pq|gz|zip))+$", re.IGNORECASE)
FOREIGN = {b"%PDF": "a PDF", b"BZh9": "bzip2", b"\xfd7zXZ": "xz", b"7z\xbc\xaf": "7-Zip", b"Rar!": "RAR"}


def load(path: Location) -> bytes:
    """The bytes of a file that is within the size limit."""
    if isinstance(path, S3Address):
        return download(path, MAX_BYTES)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file in it")
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: {too_large(MAX_BYTES)}")
        with path.open("rb") as file:
            return file.read() if path.is_file() else _drain(file, MAX_BYTES, str(path))
    except FileNotFoundError:
        raise InputError(f"there is no file {path}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def too_large(limit: int) -> str:
    return f"its content is over the limit of {limit // 10**6:,} MB; split it into smaller files"


def stem(name: str) -> str:
    """A file's name without the endings of data formats: 000001.SS.csv.gz gives 000001.SS."""
    return DATA_SUFFIX.sub("", PurePosixPath(name).name)


def is_clutter(name: str) -> bool:
    """Whether a file is one that Excel or a file manager leaves beside the user's own."""
    return name.startswith((".", "~$", "__MACOSX")) or name.lower() in ("thumbs.db", "desktop.ini")


def open_grid(data: bytes, context: FileContext) -> Grid:
    """Open bytes that hold one table, or a workbook whose sheet the settings name."""
    (name, grid), *others = (tables := open_tables(data, context)).items()
    if others:
        raise context.error(several_sheets(tables, name))
    return grid


def open_tables(data: bytes, context: FileContext) -> Mapping[str, Grid]:
    """The dated sheets of a workbook by name, or any other format's one table under the name "".

    The file's ending is not trusted: vendors call anything .xls.
    """
    for _ in range(MAX_NESTING + 1):
        try:
            unpacked = _unpack(data, context)
        except InputError:
            raise
        except (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError, ValueError) as error:
            problem = f"the archive is damaged or cut short ({error}); fetch it again"
            raise context.error(problem, kind=NoTableError) from None
        if unpacked is None:
            return _open_plain(data, context)
        data = unpacked
    raise context.error("it holds archives within archives; unpack it first")


def _open_plain(data: bytes, context: FileContext) -> Mapping[str, Grid]:
    if is_workbook(data):
        if len(data) > MAX_WORKBOOK_BYTES:
            raise context.error(too_large(MAX_WORKBOOK_BYTES))
        return open_workbook(data, context)
    if data.startswith(b"PAR1"):
        return {"": ParquetGrid(data, context)}
    for magic, name in FOREIGN.items():
        if data.startswith(magic):
            raise context.error(f"this is {name}; give CSV, Excel or Parquet, plain or in gzip or zip")
    return {"": TextGrid(data, context)}


def _unpack(data: bytes, context: FileContext) -> bytes | None:
    """The content of an archive, or None if this is not one."""
    limit = min(MAX_BYTES, max(ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * len(data)))
    if data.startswith(b"\x1f\x8b"):
        context.decide("packing", "gzip", "from the first bytes")
        return _drain(gzip.GzipFile(fileobj=io.BytesIO(data)), limit, context.origin)
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if WORKBOOK_PARTS & set(archive.namelist()):
            if sum(part.file_size for part in archive.infolist()) > MAX_WORKBOOK_BYTES:
                raise context.error(too_large(MAX_WORKBOOK_BYTES))
            check_extent(archive, context)
            return None
        member = _member(archive, context)
        if member.file_size > limit:
            raise context.error(too_large(limit))
        if member.flag_bits & 1:
            raise context.error("the archive has a password; unpack it first")
        with archive.open(member) as file:
            return _drain(file, limit, context.origin)


def _member(archive: zipfile.ZipFile, context: FileContext) -> zipfile.ZipInfo:
    files = {
        entry.filename: entry
        for entry in archive.infolist()
        if not entry.is_dir() and not any(map(is_clutter, PurePosixPath(entry.filename).parts))
    }
    if wanted := context.options.member:
        names = [name for name in files if wanted in (name, PurePosixPath(name).name)]
    else:
        names = [n for n in files if DATA_SUFFIX.search(n) and stem(n).lower() != "readme"] or list(files)
    if len(names) != 1:
        raise context.error(
            f"the archive holds {listed(files) or 'nothing'}; "
            'choose one file with member = "NAME", or unpack it into a folder'
        )
    context.decide("packing", "zip", f"holds {names[0]}")
    if wanted:
        context.stem = stem(names[0])
    return files[names[0]]


def _drain(stream: IO[bytes] | gzip.GzipFile, limit: int, origin: str) -> bytes:
    content = io.BytesIO()
    while piece := stream.read(PIECE):
        content.write(piece)
        if content.tell() > limit:
            raise InputError(f"{origin}: {too_large(limit)}")
    return content.getvalue()

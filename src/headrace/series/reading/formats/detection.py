"""From a file's bytes to grids. The content tells the format, since extensions often lie."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from headrace.errors import InputError
from headrace.series.limits import MAX_FILE_BYTES, MAX_FILES
from headrace.series.reading.formats.charsets import decode, read_limited
from headrace.series.reading.formats.delimited import read_delimited
from headrace.series.reading.formats.grid import Grid
from headrace.series.reading.formats.html_table import read_html
from headrace.series.reading.formats.json_documents import read_json_document
from headrace.series.reading.formats.parquet import read_parquet
from headrace.series.reading.formats.workbook import read_workbook
from headrace.series.reading.publishers.entsoe_xml import read_entsoe_xml
from headrace.series.reading.publishers.gme import read_gme_xml

_ZIP = b"PK\x03\x04"
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError)
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "It is an Excel 97 workbook, or one with a password. Save it as .xlsx or CSV.",
    b"%PDF": "It is a PDF. Download the data as CSV.",
    b"version https://git-lfs": "It is a Git LFS pointer, not the data. Run `git lfs pull`.",
}


def documents(path: Path) -> Iterator[tuple[str, bytes]]:
    """The name and content of a file, or of each file that it packs."""
    content = read_limited(path, MAX_FILE_BYTES)
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_FILE_BYTES + 1)
            _require_unpacked(len(content), 1)
        if not content.startswith(_ZIP) or "[Content_Types].xml" in (archive := _archive(content)).namelist():
            yield str(path), content
            return
        if "mimetype" in archive.namelist():
            raise InputError("It is an OpenDocument file. Save it as .xlsx or CSV.")
        names = sorted(name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name))
        if not names:
            raise InputError("The archive is empty. Download it again.")
        for name in names:
            yield f"{path}/{name}", archive.read(name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except _DAMAGE as error:
        raise InputError(f"{path} cannot be unpacked: {error}. Download or save it again.") from None


def _archive(content: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    _require_unpacked(sum(member.file_size for member in archive.infolist()), len(archive.infolist()))
    return archive


def _require_unpacked(size: int, files: int) -> None:
    if size > MAX_FILE_BYTES or files > MAX_FILES:
        raise InputError(
            f"Unpacked, it passes the limit of {MAX_FILE_BYTES / 1e6:g} MB or {MAX_FILES:,} files. Split it."
        )


def read_grids(content: bytes, encoding: str | None = None, sheet: str | None = None) -> list[Grid]:
    """One grid, or one for each sheet of a workbook or table of a page."""
    for mark, message in _REFUSED.items():
        if content.startswith(mark):
            raise InputError(message)
    if content.startswith(b"PAR1"):
        return [read_parquet(content)]
    if content.startswith(_ZIP):
        try:
            _archive(content)
        except _DAMAGE as error:
            raise InputError(f"It cannot be unpacked: {error}. Download or save it again.") from None
        return read_workbook(content, sheet)
    text = decode(content, encoding)
    head = text[:4000].lstrip()
    if not head and not text.strip():
        raise InputError("It is empty. Export it again.")
    if re.match(r"<[?!]|<[\w:]+(\s|>\s*<)", head):
        if re.search(r"(?i)<(!doctype html|html|table)\b", head):
            return read_html(text)
        return [read_gme_xml(text) if re.search(r"<NewDataSet|<Prezzi", head) else read_entsoe_xml(text)]
    if re.match(r'(?:(?://|```).*\n)*(?:\{\s*["}]|\[\s*[\[{\]])', head):
        return [read_json_document(text)]
    return [read_delimited(text)]

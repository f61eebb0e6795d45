"""Writing files so that a failure leaves the earlier ones whole, and reading them with clear errors."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from headrace.errors import InputError

Document = TypeVar("Document")


@contextmanager
def staged_folder(folder: Path) -> Iterator[Path]:
    """Yield an empty folder. If the block succeeds, its files replace their namesakes in `folder`.

    `summary.json` moves last, so a new summary means that the rest is new too.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{folder} is not a folder, because a file is in the way. Choose another path.") from None
    draft = Path(tempfile.mkdtemp(prefix=".draft-", dir=folder))
    try:
        yield draft
        written = [path for path in draft.rglob("*") if path.is_file()]
        for path in written:
            with path.open("r+b") as stream:
                os.fsync(stream.fileno())
        for path in sorted(written, key=lambda path: path.name == "summary.json"):
            target = folder / path.relative_to(draft)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    """Yield a path to write to. If the block succeeds, that file replaces `path` in one step."""
    with staged_folder(path.parent) as draft:
        yield draft / path.name


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically, with the same bytes on every platform."""
    with staged_file(path) as draft:
        draft.write_bytes(text.encode())


def write_json(path: Path, content: object, *, compact: bool = False) -> None:
    """Write JSON atomically. NaN and infinity are refused: they are not JSON, and never a result."""
    layout: dict[str, Any] = {"separators": (",", ":")} if compact else {"indent": 2}
    write_text(path, json.dumps(content, allow_nan=False, ensure_ascii=False, **layout) + "\n")


def read_bytes(path: Path) -> bytes:
    """A file's content, or an `InputError` that says why it cannot be read."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def read_json(path: Path, schema: TypeAdapter[Document]) -> Document:
    """Read a JSON file in UTF-8, UTF-16 or UTF-32 and check it against a schema."""
    content = read_bytes(path)
    try:
        return schema.validate_json(content.decode(json.detect_encoding(content)))
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not Unicode text. Save the file as UTF-8.") from None
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"]).lstrip(".")
        where = f"{path}: {place}" if place else str(path)
        raise InputError(f"{where}: {first['msg']}. Correct the file; docs/files.md gives its format.") from None

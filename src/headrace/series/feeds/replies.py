"""Keeping the replies that a series' values came from."""

import hashlib
import shutil
from datetime import datetime
from itertools import groupby
from pathlib import Path
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from headrace.errors import InputError
from headrace.files.atomic import staged_file

_REPLIES = "????-??-??T??????Z-*"
_MONTH = len("2025-01")


def keep_reply(home: Path, content: bytes, name: str, now: datetime) -> None:
    """Store a reply under the time at which it came. `name` ends the file's name."""
    with staged_file(home / f"{now:%Y-%m-%dT%H%M%SZ}-{hashlib.sha256(content).hexdigest()[:8]}-{name}") as draft:
        draft.write_bytes(content)


def bundle_past_months(home: Path, now: datetime) -> None:
    """Move the replies of each month that is over into a ZIP file, since every run lists and checks every input."""
    past = sorted(path for path in home.glob(_REPLIES) if path.name < f"{now:%Y-%m}")
    for month, replies in groupby(past, lambda path: path.name[:_MONTH]):
        paths, target = list(replies), home / f"{month}.zip"
        with staged_file(target) as draft:
            if target.exists():
                try:
                    ZipFile(target).close()
                except BadZipFile:
                    raise InputError(f"{target} is damaged. Restore it from a recorded run, or move it") from None
                shutil.copyfile(target, draft)
            with ZipFile(draft, "a", ZIP_DEFLATED, strict_timestamps=False) as bundle:
                for path in (path for path in paths if path.name not in bundle.namelist()):
                    bundle.write(path, path.name)
        for path in paths:
            path.unlink()

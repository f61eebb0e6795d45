"""The files that a case names, and copying them into a workspace."""

import glob
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from headrace.case.document import Key
from headrace.case.model import Case
from headrace.errors import InputError
from headrace.records.workspace import RAW
from headrace.series.settings import SeriesSource
from headrace.series.sources import source_files

_PATH_KEY = re.compile(r"(\w+_)?files?")


@dataclass(frozen=True)
class NamedFiles:
    """One path or pattern of a case file."""

    key: Key
    pattern: str
    files: tuple[Path, ...]
    """Absolute, with links left as they are."""
    fed: bool = False
    """Whether it is a series with a feed, which needs no file to begin with."""

    @property
    def leads_out(self) -> bool:
        """Whether the path would miss its files in a copy of the workspace."""
        path = Path(self.pattern).expanduser()
        return path.is_absolute() or ".." in path.parts


def named_files(case: Case, folder: Path, *, strict: bool = True) -> list[NamedFiles]:
    """Every path in a case, with the files that it matches. Unless `strict`, it may match none."""
    named = []
    for key, pattern in _paths(case.model_dump(mode="json", exclude_none=True), ()):
        fed = key[0] == "series" and case.series[str(key[1])].feed is not None
        try:
            files = source_files(SeriesSource(file=pattern), folder.resolve())
        except InputError as error:
            if strict and not fed:
                raise InputError(f"{'.'.join(part for part in key if isinstance(part, str))}: {error}") from None
            files = []
        named.append(NamedFiles(key, pattern, tuple(_without_dots(file) for file in files), fed))
    return named


def _paths(value: Any, key: Key) -> Iterator[tuple[Key, str]]:
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _paths(item, (*key, name))
    elif isinstance(value, str) and _PATH_KEY.fullmatch(next(part for part in key[::-1] if isinstance(part, str))):
        yield key, value


def _without_dots(path: Path) -> Path:
    tidy = Path(os.path.normpath(path))
    return tidy if tidy.exists() and tidy.samefile(path) else path.resolve()


def relocated(named: Sequence[NamedFiles], home: str) -> tuple[dict[Key, str], dict[str, Path]]:
    """The paths that a case would have with its files in the folder `home`, and the source of each file there.

    A file keeps its name. A pattern gets a folder to itself, so that it matches what it did and what arrives later.
    """
    paths: dict[Key, str] = {}
    sources: dict[str, Path] = {}
    taken: dict[str, object] = {}

    def free(name: str, owner: object) -> str:
        names = (f"{home}/{name}" if number == 1 else f"{home}/{number}_{name}" for number in count(1))
        return next(name for name in names if taken.setdefault(name.casefold(), owner) == owner)

    for entry in (entry for entry in named if entry.files):
        parts = Path(entry.pattern).parts
        fixed = list(takewhile(lambda part: glob.escape(part) == part, parts))
        if len(fixed) == len(parts) or entry.files[0].parts[len(fixed) - len(parts) :] == parts[len(fixed) :]:
            paths[entry.key] = free(entry.files[0].name, entry.files[0])
            sources[paths[entry.key]] = entry.files[0]
            continue
        wild = parts[len(fixed) :]
        base = Path(os.path.commonpath([file.parents[len(wild) - wild.count("**") - 1] for file in entry.files]))
        folder = free(re.sub(r"[^\w.-]", "_", base.name) or "files", entry.pattern)
        paths[entry.key] = "/".join((folder, *wild))
        sources |= {f"{folder}/{file.relative_to(base).as_posix()}": file for file in entry.files}
    for entry in (entry for entry in named if entry.fed and not entry.files):
        if not entry.pattern.startswith(f"{home}/") or entry.pattern.casefold() in taken:
            paths[entry.key] = free(Path(entry.pattern).name, entry.pattern)
    return paths, sources


def copy_inputs(case: Case, folder: Path, root: Path) -> dict[Key, str]:
    """Copy a case's files into `data/raw/` below `root`. Return the paths that its keys must then hold."""
    paths, sources = relocated(named_files(case, folder), RAW)
    (root / RAW).mkdir(parents=True, exist_ok=True)
    for name, source in sources.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, root / name)
    return paths

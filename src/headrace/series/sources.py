"""Which files a case's series come from."""

import glob
from pathlib import Path

from headrace.errors import InputError
from headrace.series.limits import MAX_FILES
from headrace.series.settings import SeriesSource


def source_files(source: SeriesSource, folder: Path) -> list[Path]:
    """The files of one series, with patterns expanded in the order of their names."""
    found: list[Path] = []
    for pattern in source.patterns:
        path = folder / Path(pattern).expanduser()
        if path.is_file():
            found.append(path)
        elif path.is_dir():
            raise InputError(
                f"{path} is a folder. Name a file in it, or a pattern such as {pattern.rstrip('/')}/*.csv."
            )
        elif glob.escape(pattern) == pattern:
            raise InputError(f"{path} does not exist. Correct the path, which is relative to the case file.")
        else:
            found += _matches(pattern, folder)
    if len(found) > MAX_FILES:
        raise InputError(f"{source.patterns[0]} names {len(found):,} files; the limit is {MAX_FILES:,}. Narrow it.")
    return list(dict.fromkeys(found))


def _matches(pattern: str, folder: Path) -> list[Path]:
    names = glob.glob(str(Path(pattern).expanduser()), root_dir=folder, recursive=True)  # noqa: PTH207 (may be absolute)
    paths = [folder / name for name in sorted(names)]
    # Excel's lock files and DVC's pointers lie beside the data, and are none.
    files = [p for p in paths if p.is_file() and not p.name.startswith("~$") and p.suffix != ".dvc"]
    if not files:
        raise InputError(
            f"No file matches {folder / pattern}. Correct the pattern, which is relative to the case file."
        )
    return files

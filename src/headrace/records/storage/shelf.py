"""`dvc-history/`: the files of all records as data of the workspace, so that DVC's plain commands cover them.

`dvc push`, `pull` and `gc` see only what the workspace tracks. With `--all-tags` they take each commit's own settings,
and so pass over, without a word, every run from before the remote was named. The shelf is a tracked folder for each
month, of hard links to the cache, which take no space.
"""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path

import yaml

from headrace.files.atomic import write_text
from headrace.records.stages.rollback import remove
from headrace.records.storage.commits import Commits
from headrace.records.storage.holdings import holdings
from headrace.records.storage.objects import Store, listing_of
from headrace.records.storage.packs import PRUNED
from headrace.records.workspace import RAW_POINTER

SHELF = "dvc-history"
_MONTH = re.compile(r"(?<=/)\d{4}-\d\d(?=-\d\d/)")
_IGNORE = (
    "# Headrace keeps this folder. Commit the .dvc files, and `dvc pull` in a clone brings every recorded day.\n/?*/\n"
)


def shelve(store: Store, *, anew: bool = False) -> list[str]:
    """Bring up to date the months whose records have changed, or all `anew`. Return the objects that list them all."""
    home, commits, log = store.workspace.root / SHELF, Commits(store.workspace), store.workspace.scratch / "shelved"
    groups, marks = defaultdict(list), {}
    for tag in commits.tags():
        if month := _MONTH.search(tag):
            groups[month[0]].append(tag)
        elif re.fullmatch(rf"({PRUNED}|backtest|study)/.*\d", tag):
            groups[tag.partition("/")[0]].append(tag)
    done = set(log.read_text().splitlines()) if log.exists() and not anew else set()
    for group, tags in groups.items():
        whole = [tag for tag in tags if tag not in store.pruned.tags]
        marks[group] = f"{group} {len(tags)} {len(whole)}"
        listing = _listing(home / f"{group}.dvc")
        if marks[group] not in done or (
            whole and not (listing and store.is_whole(listing) and (home / group).is_dir())
        ):
            sizes = {name: size for _, held in holdings(commits, whole) for name, size in held.items()}
            _fill(store, home, group, {name: size for name, size in sizes.items() if not name.endswith(".dir")})
    if done != set(marks.values()):
        write_text(log, "\n".join(marks.values()))
    _show_raw_to_dvc(store.workspace.root / ".gitignore")
    return [listing for group in groups if (listing := _listing(home / f"{group}.dvc"))]


def _listing(pointer: Path) -> str | None:
    found = re.search(r"\b[0-9a-f]{32}\.dir\b", pointer.read_text(errors="replace")) if pointer.is_file() else None
    return found[0] if found else None


def _fill(store: Store, home: Path, group: str, sizes: Mapping[str, int]) -> None:
    pointer, before, listing = home / f"{group}.dvc", _listing(home / f"{group}.dvc"), None
    if sizes:
        if not (home / ".gitignore").exists():
            write_text(home / ".gitignore", _IGNORE)
        _link(store, home / group, sizes)
        listing = store.put_listing(listing_of({name: name for name in sizes}))
        out = {"md5": listing, "size": sum(sizes.values()), "nfiles": len(sizes), "hash": "md5", "path": group}
        write_text(pointer, yaml.safe_dump({"outs": [out]}, sort_keys=False))
    else:
        pointer.unlink(missing_ok=True)
        remove(home / group)
    if before and before != listing:
        store.in_cache(before).unlink(missing_ok=True)


def _link(store: Store, folder: Path, names: Collection[str]) -> None:
    """A copy that `dvc pull` made becomes a link again."""
    folder.mkdir(exist_ok=True)
    for path in [path for path in folder.iterdir() if path.name not in names]:
        remove(path)
    for name in names:
        link, stored = folder / name, store.in_cache(name)
        if stored.is_file() and not (link.exists() and link.samefile(stored)):
            link.unlink(missing_ok=True)
            try:
                link.hardlink_to(stored)
            except OSError:  # The cache is on another disk, or this one has no hard links.
                link.symlink_to(os.path.relpath(stored, folder))


def _show_raw_to_dvc(ignore: Path) -> None:
    """The first release wrote `/data/*`, which DVC takes to ignore the folder itself, with the pointer in it."""
    text = ignore.read_bytes().decode(errors="replace") if ignore.is_file() else ""
    if (released := f"\n/data/*\n!/{RAW_POINTER}\n") in text:
        write_text(ignore, text.replace(released, released.replace("*", "?*")))

"""Keeping a folder of results for good: its files in DVC's cache, and their list in a tagged commit."""

import hashlib
import json
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import yaml
from filelock import FileLock

from headrace.records.stages.environment import versions
from headrace.records.storage.commits import Commits
from headrace.records.storage.holdings import holdings
from headrace.records.storage.objects import AlteredError, Digest, Store, StoreError, files_under, open_store
from headrace.records.storage.shelf import SHELF, shelve
from headrace.records.workspace import FORMAT, PARAMS, RAW, Workspace

DVC_FILES = (".dvc/config", ".dvc/.gitignore", ".dvcignore", ".gitignore")
"""What makes a commit a DVC project, so that `dvc pull` and `dvc push --all-tags` work on it."""


def record_artifacts(workspace: Workspace, folder: Path, tag: str) -> str:
    """Version a folder of the workspace with the case file and the raw inputs. Return the new tag, `tag/N`."""
    name = folder.resolve().relative_to(workspace.root).as_posix()
    paths = files_under(workspace.root, RAW) | files_under(workspace.root, name)
    with open_store(workspace) as store:
        files = {path: store.put(file) for path, file in paths.items()}
    manifest = {
        "format": FORMAT,
        "folder": name,
        "versions": versions(),
        "files": {path: digest.model_dump() for path, digest in files.items()},
    }
    content = read_files(workspace, (PARAMS, *DVC_FILES))
    content |= {"artifacts.json": json.dumps(manifest, indent=2).encode(), "artifacts.dvc": pointers(files)}
    commits = Commits(workspace)
    with FileLock(workspace.scratch / "artifacts.lock"):
        numbered = commits.next_tag(tag)
        commits.write(numbered, content, f"Record {name}")
        try:
            with open_store(workspace) as store:
                safeguard(store)
        except StoreError as error:
            print(f"Warning: {str(error).rstrip('.')}. The next run tries again.", file=sys.stderr)
    return numbered


def safeguard(store: Store) -> None:
    """Shelve all records, and send the files of those that the default remote, if any, has not had from here."""
    try:
        listings = shelve(store)
    except OSError as error:
        raise StoreError(f"{SHELF}/ cannot be brought up to date: {error}.") from None
    if not (remote := store.remote):
        return
    commits = Commits(store.workspace)
    log = store.workspace.scratch / f"pushed-{hashlib.sha256(remote.encode()).hexdigest()[:16]}"
    pushed = set(log.read_text().split()) if log.exists() else set()
    damaged = None
    for tag, names in holdings(commits, [tag for tag in reversed(commits.tags()) if tag not in pushed]):
        try:
            store.push(names)
        except AlteredError as error:  # One damaged file must not keep the other days from safety.
            damaged = damaged or error
            continue
        with suppress(OSError), log.open("a") as stream:
            stream.write(f"\n{tag}")
    if damaged:
        raise damaged
    store.push(listings)


def read_files(workspace: Workspace, names: tuple[str, ...]) -> dict[str, bytes]:
    """Those of the named files that exist."""
    return {name: path.read_bytes() for name in names if (path := workspace.root / name).is_file()}


def pointers(files: Mapping[str, Digest]) -> bytes:
    """A `.dvc` file that names stored files, so that DVC's own commands know that they are in use."""
    outs = [{"md5": digest.md5, "size": digest.size, "hash": "md5", "path": path} for path, digest in files.items()]
    return yaml.safe_dump({"outs": outs}, sort_keys=False, allow_unicode=True).encode()

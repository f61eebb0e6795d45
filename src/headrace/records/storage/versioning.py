"""Keeping a folder of results for good: its files in DVC's cache, and their list in a tagged commit."""

import json
from collections.abc import Mapping
from pathlib import Path

import yaml
from filelock import FileLock

from headrace.records.stages.environment import versions
from headrace.records.storage.commits import Commits
from headrace.records.storage.objects import Digest, files_under, open_store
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
    return numbered


def read_files(workspace: Workspace, names: tuple[str, ...]) -> dict[str, bytes]:
    """Those of the named files that exist."""
    return {name: path.read_bytes() for name in names if (path := workspace.root / name).is_file()}


def pointers(files: Mapping[str, Digest]) -> bytes:
    """A `.dvc` file that names stored files, so that DVC's own commands know that they are in use."""
    outs = [{"md5": digest.md5, "size": digest.size, "hash": "md5", "path": path} for path, digest in files.items()]
    return yaml.safe_dump({"outs": outs}, sort_keys=False, allow_unicode=True).encode()

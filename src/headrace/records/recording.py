"""Committing a run's record, and sending its files to the remote."""

from collections.abc import Collection

from headrace.records.record import RECORD, RunRecord
from headrace.records.storage.commits import Commits
from headrace.records.storage.objects import Store, is_under
from headrace.records.storage.versioning import DVC_FILES, pointers, read_files, safeguard
from headrace.records.workspace import CODE, CONTEXT, GRAPH, LOCK, MARKER, PARAMS, RAW, RAW_POINTER, Workspace

IN_GIT = (PARAMS, GRAPH, LOCK, RAW_POINTER, MARKER, CODE, CONTEXT)
"""The small files that a run's commit holds itself, so that `git diff` and `dvc params diff` work between runs."""


def commit_run(workspace: Workspace, store: Store, record: RunRecord, locked: Collection[str]) -> None:
    """Write the commit and its tag. `locked` names the stages whose outputs `dvc.lock` lists."""
    content = {name: store.path(record.files[name].md5).read_bytes() for name in IN_GIT if name in record.files}
    listed = {path for name in locked for path in record.outputs(name)}
    unlisted = {
        f"unlisted/{path}": digest
        for path, digest in record.files.items()
        if path not in listed and path not in content and not is_under(path, RAW)
    }
    if unlisted:
        content["unlisted.dvc"] = pointers(unlisted)
    content |= read_files(workspace, DVC_FILES) | {RECORD: f"{record.model_dump_json(indent=2)}\n".encode()}
    message = "\n\n".join([f"Run for {record.delivery_day}: {record.status}", *record.notices])
    Commits(workspace).write(record.run, content, message)


def push_runs(workspace: Workspace, store: Store) -> None:
    """Put every record on the shelf, and send its files to the default remote if there is one."""
    safeguard(store)

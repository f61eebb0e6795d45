"""Proving that a recorded run is whole, laying it out again, and recomputing it."""

import hashlib
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

from headrace.errors import InputError
from headrace.records.history.installation import how_to_install, other_versions
from headrace.records.history.restore import faults, lay_out
from headrace.records.record import RECORD, RunRecord, find_run
from headrace.records.recording import IN_GIT
from headrace.records.stages.commands import Log, to_stderr
from headrace.records.stages.environment import CPU
from headrace.records.storage.commits import Commits, start_repository
from headrace.records.storage.objects import Store, is_under, listing_of, open_store
from headrace.records.storage.versioning import DVC_FILES
from headrace.records.workspace import CODE, RAW, require_workspace

TOLERANCE = 1e-4
"""How far a recomputed number may move, as a share of the largest of its kind in its file."""


@dataclass(frozen=True)
class Audit:
    record: RunRecord
    faults: list[str]
    """Each names a file that is missing, was altered, or came out differently. Empty if the run passed."""
    other_versions: list[str] = field(default_factory=list)
    """How this installation differs from the one that ran."""
    stages: dict[str, str] = field(default_factory=dict)
    """What came of recomputing each stage."""
    verdict: str | None = None
    """Of recomputing them all: `the same bytes`, `the same decision` or `different`."""
    pruned: list[str] = field(default_factory=list)
    """The results that were pruned, and so could not be verified from a stored copy."""
    not_restored: list[str] = field(default_factory=list)
    """Those of them that the restored folder lacks."""

    @property
    def install(self) -> list[str]:
        """The commands that make the installation that ran, if this one has other software."""
        return how_to_install(self.record, self.other_versions)


def audit_run(
    folder: Path,
    run: str,
    *,
    restore: Path | None = None,
    rerun: bool = False,
    tolerance: float = TOLERANCE,
    log: Log = to_stderr,
) -> Audit:
    """Verify a run, named as DAY or DAY/N. If it is whole, recompute and restore it as asked.

    The workspace's own files are neither read nor changed.
    """
    workspace = require_workspace(folder)
    record = find_run(workspace, run)
    if restore and restore.exists() and (not restore.is_dir() or any(restore.iterdir())):
        raise InputError(f"--restore {restore} exists and is not an empty folder. Choose a new one.")
    with open_store(workspace) as store:
        pruned = _pruned(store, record) if record.run in store.pruned.tags else []
        audit = Audit(record, _verify(store, record, pruned), other_versions(record), pruned=pruned)
        if audit.faults:
            return audit
        if rerun:
            audit = _rerun(store, audit, tolerance, log)
        if restore:
            store.fetch_if_possible({record.files[path].md5 for path in pruned})
            audit = replace(audit, not_restored=_pruned(store, record))
            _restore(store, record, restore, audit.not_restored)
    return audit


def _pruned(store: Store, record: RunRecord) -> list[str]:
    gone = store.absent(record.objects) & (store.pruned.dropped.keys() - store.pruned.packed.keys())
    return [path for path, file in record.files.items() if file.md5 in gone]


def _verify(store: Store, record: RunRecord, pruned: list[str]) -> list[str]:
    names = [name for name in IN_GIT if name in record.files]
    found = []
    for name, content in zip(names, Commits(store.workspace).read([(record.run, n) for n in names]), strict=True):
        if content is None or hashlib.sha256(content).hexdigest() != record.files[name].sha256:
            found.append(f"{name} was altered: the commit's copy does not have the recorded SHA-256")
        elif store.absent([record.files[name].md5]):
            store.lend(record.files[name].md5, content)
    found += faults(store, record, [path for path in record.files if path not in pruned])
    _list_folders(store, record)
    here = [name for name in record.listings if store.path(name).exists()]
    return found + [
        f"DVC's list of a folder was altered: {store.path(name)}" for name in here if not store.is_whole(name)
    ]


def _list_folders(store: Store, record: RunRecord) -> None:
    """DVC's lists of folders say nothing that the record does not, so those that are absent are made from it."""
    absent = store.absent(record.listings)
    for folder in (RAW, *(output for stage in record.stages for output in stage.outputs)):
        inside = {path[len(folder) + 1 :]: file.md5 for path, file in record.files.items() if is_under(path, folder)}
        content = listing_of(inside)
        if (name := f"{hashlib.md5(content, usedforsecurity=False).hexdigest()}.dir") in absent:
            store.lend(name, content)


def _restore(store: Store, record: RunRecord, out: Path, lacking: list[str]) -> None:
    """The result is a workspace of its own, in which `dvc status` says what it said after the run."""
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=out.parent) as scratch:
        draft = Path(scratch, "workspace")
        lay_out(store, record, draft, [path for path in record.files if path not in lacking])
        (draft / ".dvc").mkdir()
        names = [*DVC_FILES, RECORD]
        for name, content in zip(names, Commits(store.workspace).read([(record.run, n) for n in names]), strict=True):
            if content is not None:
                (draft / name).write_bytes(content)
        store.fetch_if_possible(record.listings)
        for name in record.objects - store.absent(record.objects):
            store.copy(name, draft / ".dvc/cache/files/md5" / name[:2] / name[2:])
        start_repository(draft)
        out.mkdir(exist_ok=True)
        for entry in list(draft.iterdir()):
            entry.rename(out / entry.name)


def _rerun(store: Store, audit: Audit, tolerance: float, log: Log) -> Audit:
    from headrace.records.history.rerun import Rerun
    from headrace.records.history.verdicts import DIFFERENT, SAME_BYTES, SAME_DECISION, WITHIN_TOLERANCE

    record = audit.record
    others = other_versions(record, store.path(record.files[CODE].md5) if CODE in record.files else None)
    with tempfile.TemporaryDirectory(prefix="headrace-rerun-") as scratch:
        again = Rerun(store, record, Path(scratch), tolerance, bool(others) or CPU not in record.versions, log)
        again.run()
    close = any(verdict.startswith(WITHIN_TOLERANCE) for verdict in again.verdicts.values())
    verdict = DIFFERENT if again.faults else SAME_DECISION if close else SAME_BYTES
    return replace(audit, faults=again.faults, other_versions=others, stages=again.verdicts, verdict=verdict)

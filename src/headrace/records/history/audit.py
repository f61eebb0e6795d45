"""Proving that a recorded run is whole, laying it out again, and recomputing it."""

import hashlib
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

from headrace.errors import InputError
from headrace.records.history.restore import faults, lay_out
from headrace.records.record import RECORD, WHOLE, RunRecord, StageRecord, find_run
from headrace.records.recording import IN_GIT
from headrace.records.stages.commands import Log, run_command, to_stderr
from headrace.records.stages.environment import versions
from headrace.records.stages.rollback import remove
from headrace.records.storage.commits import Commits, start_repository
from headrace.records.storage.objects import Store, digest_of, files_under, open_store
from headrace.records.storage.versioning import DVC_FILES
from headrace.records.workspace import CODE, PARAMS, Workspace, require_workspace

TOLERANCE = 1e-4
"""Under other versions, how far a number may move, as a share of the largest of its kind in its file."""


@dataclass(frozen=True)
class Audit:
    record: RunRecord
    faults: list[str]
    """Each names a file that is missing, was altered, or came out differently. Empty if the run passed."""
    other_versions: list[str] = field(default_factory=list)
    """How the installation that recomputed differs from the one that ran."""
    stages: dict[str, str] = field(default_factory=dict)
    """What came of recomputing each stage."""


def audit_run(
    folder: Path,
    run: str,
    *,
    restore: Path | None = None,
    rerun: bool = False,
    tolerance: float = TOLERANCE,
    log: Log = to_stderr,
) -> Audit:
    """Verify a run, named as DAY for that day's latest or as DAY/N. If it is whole, restore and recompute it as asked.

    The workspace's own files are neither read nor changed.
    """
    workspace = require_workspace(folder)
    record = find_run(workspace, run)
    if restore and restore.exists() and (not restore.is_dir() or any(restore.iterdir())):
        raise InputError(f"--restore {restore} exists and is not an empty folder. Choose a new one.")
    with open_store(workspace) as store:
        audit = Audit(record, _verify(workspace, store, record))
        if restore and not audit.faults:
            _restore(workspace, store, record, restore)
        if rerun and not audit.faults:
            with tempfile.TemporaryDirectory(prefix="headrace-rerun-") as scratch:
                return _rerun(store, audit, Path(scratch), tolerance, log)
    return audit


def _verify(workspace: Workspace, store: Store, record: RunRecord) -> list[str]:
    names = [name for name in IN_GIT if name in record.files]
    found = []
    for name, content in zip(names, Commits(workspace).read([(record.run, name) for name in names]), strict=True):
        if content is None or hashlib.sha256(content).hexdigest() != record.files[name].sha256:
            found.append(f"{name} was altered: the commit's copy does not have the recorded SHA-256")
        elif not store.path(record.files[name].md5).exists():
            store.put_bytes(content)
    found += faults(store, record, record.files)
    store.fetch(record.listings)
    found += [
        f"DVC's list of a folder {'was altered' if store.path(name).exists() else 'is missing'}: {store.path(name)}"
        for name in record.listings
        if not store.is_whole(name)
    ]
    return found


def _restore(workspace: Workspace, store: Store, record: RunRecord, out: Path) -> None:
    """The result is a workspace of its own, in which `dvc status` says what it said after the run."""
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=out.parent) as scratch:
        draft = Path(scratch, "workspace")
        lay_out(store, record, draft, record.files)
        (draft / ".dvc").mkdir()
        names = [*DVC_FILES, RECORD]
        for name, content in zip(names, Commits(workspace).read([(record.run, name) for name in names]), strict=True):
            if content is not None:
                (draft / name).write_bytes(content)
        for name in record.objects:
            store.copy(name, draft / ".dvc/cache/files/md5" / name[:2] / name[2:])
        start_repository(draft)
        out.mkdir(exist_ok=True)
        for entry in list(draft.iterdir()):
            entry.rename(out / entry.name)


def _rerun(store: Store, audit: Audit, root: Path, tolerance: float, log: Log) -> Audit:
    """Each stage runs on the recorded inputs, so a difference shows where it arises and does not spread."""
    from headrace.records.setup.case_text import edited_case

    record = audit.record
    lay_out(store, record, root, record.files)
    if record.relocations:
        paths = {relocation.key: relocation.path for relocation in record.relocations}
        (root / PARAMS).write_text(edited_case(root / PARAMS, paths, {}), encoding="utf-8")
    audit = replace(audit, other_versions=_other_versions(record, root))
    for stage in record.stages:
        if stage.outcome not in (*WHOLE, "fallback"):
            audit.stages[stage.name] = f"not recomputed: it was {stage.outcome.replace('_', ' ')}"
            continue
        log(f"{stage.name}: recomputing\n")
        for name in stage.outputs:
            remove(root / name)
        ending = run_command(stage.command, root / stage.folder, log)
        if ending.status:
            verdict, found = "failed", [f"{stage.name} failed: {ending.message}"]
        else:
            verdict, found = _compare(store, record, stage, root, tolerance if audit.other_versions else None)
        audit.stages[stage.name] = verdict
        audit.faults.extend(found)
        for name in stage.outputs:
            remove(root / name)
        lay_out(store, record, root, record.outputs(stage.name))
    return audit


def _other_versions(record: RunRecord, root: Path) -> list[str]:
    from headrace.records.setup.graph import code_text

    now = versions()
    found = [
        f"{name} {then} → {now.get(name, 'none')}" for name, then in record.versions.items() if now.get(name) != then
    ]
    if not found and (root / CODE).is_file() and (root / CODE).read_text(encoding="utf-8") != code_text():
        found.append(f"headrace {now['headrace']} with other code")
    return found


def _compare(
    store: Store, record: RunRecord, stage: StageRecord, root: Path, tolerance: float | None
) -> tuple[str, list[str]]:
    """A verdict on a stage, and its faults. Without a tolerance, only the same bytes will do."""
    from headrace.records.history.closeness import distance

    recorded = record.outputs(stage.name)
    made = {path: file for name in stage.outputs for path, file in files_under(root, name).items()}
    found = [f"{path} was not written again" for path in recorded if path not in made]
    if tolerance is None:
        found += [f"{path} is new" for path in made if path not in recorded]
    differing = [path for path in recorded if path in made and digest_of(made[path]) != recorded[path]]
    gaps = {path: distance(store.path(recorded[path].md5), made[path]) for path in differing}
    for path, gap in gaps.items():
        if tolerance is None or (gap and gap.share > tolerance):
            found.append(f"{path} differs" + (f": {gap.where}" if gap and gap.share else ""))
    if found or not gaps:
        return "differs" if found else "identical", found
    largest = max((gap.share for gap in gaps.values() if gap), default=0.0)
    unread = [Path(path).name for path, gap in gaps.items() if gap is None]
    if len(unread) == len(gaps) == len(recorded):
        return f"not comparable under other versions: {', '.join(unread)}", []
    return f"within tolerance, at most {largest:.1e}" + (f"; not comparable: {', '.join(unread)}" if unread else ""), []

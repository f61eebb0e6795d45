"""Freeing the space of older results that can be recomputed.

Whatever else an older record needs is packed. The pack is checked and a commit names it before any object is removed,
so a kill at any moment loses nothing, and the next pruning finishes the work.
"""

import re
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from headrace.errors import HeadraceError, InputError
from headrace.records.history.restore import faults
from headrace.records.record import WHOLE, RunRecord, day_of, read_records, run_tags, settlement_tags, submission_tags
from headrace.records.stages.commands import Log, to_stderr
from headrace.records.stages.pipeline import dvc_lock
from headrace.records.stages.rollback import journal
from headrace.records.storage.commits import Commits
from headrace.records.storage.holdings import holdings
from headrace.records.storage.objects import DRAFT, Store, StoreError, open_store
from headrace.records.storage.packing import require_unpacking, write_pack
from headrace.records.storage.packs import MANIFEST, PACK, PRUNED, Manifest
from headrace.records.storage.shelf import SHELF, shelve
from headrace.records.storage.versioning import DVC_FILES, pointers, read_files, safeguard
from headrace.records.workspace import require_workspace

RECOMPUTED = ("ingest", "scenarios", "lattice", "water-values", "evaluate", "report")
"""The stages whose results go, but for their summaries. Those of all others stay, your own stages' included."""
FOR_A_FALLBACK = ("ingest", "scenarios", "lattice", "water-values")
"""The latest good result of each stays, whatever its age."""
DAYS_TO_SETTLE = 14
"""For so long `serve` settles a submitted day again, from its run's results. Those stay whole until then."""


@dataclass(frozen=True)
class Pruning:
    """What pruning would do, or did."""

    records: list[str]
    """The tags of the runs and settlements."""
    dropped_bytes: int
    """Of the results that can be recomputed."""
    packed_bytes: int
    """Of the files that stay, before they are packed."""
    freed_bytes: int | None = None
    """Less the packs. None if nothing was done."""
    left_out: list[str] = field(default_factory=list)
    """Why some older records stay as they are."""


def prune(
    folder: Path,
    keep_days: int,
    confirm: Callable[[Pruning], bool] = lambda plan: True,
    *,
    own_cache: bool = False,
    log: Log = to_stderr,
) -> Pruning:
    """Prune the records of all but the last `keep_days` delivery days, counted back from the latest that has a run.

    `confirm` sees the plan before anything changes. `own_cache` says that no other project uses a cache that lies
    outside the workspace.
    """
    if keep_days < 0:
        raise InputError(f"--keep-days is {keep_days}. Give 0 or more.")
    workspace = require_workspace(folder)
    with open_store(workspace) as store:  # No lock yet: a question that waits for its answer must not hold up a run.
        if not (own_cache or store.dvc.cache.resolve().is_relative_to(workspace.root)):
            raise InputError(
                f"DVC's cache lies outside the workspace, in {store.dvc.cache}, and other projects may need its files. "
                "If none does, add --own-cache."
            )
        shown = _Plan(store, keep_days).outline()
    if not (shown.records or shown.dropped_bytes + shown.packed_bytes) or not confirm(shown):
        return shown
    with workspace.locked(), open_store(workspace) as store, dvc_lock(store):
        with journal(workspace):  # Puts back what a killed run left, so that `dvc.lock` says what is in use.
            pass
        return _Plan(store, keep_days, only=set(shown.records)).carry_out(log)


class _Plan:
    def __init__(self, store: Store, keep_days: int, only: set[str] | None = None) -> None:
        self._store, self._commits, self._left_out = store, Commits(store.workspace), list[str]()
        tags = [*run_tags(store.workspace), *settlement_tags(store.workspace)]
        read = list(read_records(store.workspace, tags))
        self._left_out += [str(record) for record in read if isinstance(record, HeadraceError)]
        self._records = sorted(
            (r for r in read if isinstance(r, RunRecord)), key=lambda r: (r.delivery_day, r.finished)
        )
        self._runs = [record for record in self._records if record.run.startswith("run/")]
        self._origins = dict(pair for record in reversed(self._runs) for pair in _recomputed(record))
        today = datetime.now(UTC).date()
        # A run for a mistyped year must not make all others old.
        latest = min(self._runs[-1].delivery_day if self._runs else date.min, today + timedelta(1))
        older = [r for r in self._records if latest - r.delivery_day >= timedelta(min(keep_days, 10**6))]
        closing = {day_of(tag) for tag in (*settlement_tags(store.workspace), *submission_tags(store.workspace))}
        older = [r for r in older if r.delivery_day not in closing or (today - r.delivery_day).days > DAYS_TO_SETTLE]
        fresh = [r for r in older if r.run not in store.pruned.tags and (only is None or r.run in only)]
        self._chosen = [record for record in fresh if self._is_here(record)]

    def _staying(self, record: RunRecord) -> list[str]:
        """The paths that cannot be had again."""
        free = {path for name in RECOMPUTED for path in record.outputs(name)}
        return [path for path, file in record.files.items() if path not in free or file.md5 not in self._origins]

    def _is_here(self, record: RunRecord) -> bool:
        """A clone has nothing to free of the days that it never pulled."""
        own = {file.md5 for path, file in record.outputs("bid").items()} or record.objects
        return self._store.absent(own) != own

    def _needless(self, pruned: set[str]) -> list[Path]:
        """The objects in the cache that only pruned records name."""
        others = [tag for tag in self._commits.tags() if tag not in pruned]
        needed = {name for _, held in holdings(self._commits, others) for name in held}
        needed |= set(self._in_the_workspace()) | set(self._for_a_fallback())
        named = {name for record in self._records if record.run in pruned for name in record.objects}
        return [path for name in sorted(named - needed) if (path := self._store.in_cache(name)).is_file()]

    def _in_the_workspace(self) -> Iterator[str]:
        for path, name in self._store.dvc.tracked().items():
            if path.parent != self._store.workspace.root / SHELF:
                yield name
                if name.endswith(".dir") and self._store.is_whole(name):
                    yield from self._store.listing(name).values()

    def _for_a_fallback(self) -> Iterator[str]:
        for name in FOR_A_FALLBACK:
            good = (run for run in reversed(self._runs) if (stage := run.stage(name)) and stage.outcome in WHOLE)
            if run := next(good, None):
                yield from (file.md5 for file in run.outputs(name).values())

    def outline(self) -> Pruning:
        tags = [record.run for record in self._chosen]
        staying = {record.files[path].md5 for record in self._chosen for path in self._staying(record)}
        places = {self._store.in_cache(name) for name in staying}
        needless = self._needless(self._store.pruned.tags | set(tags))
        packed = _size(path for path in needless if path in places)
        return Pruning(tags, _size(needless) - packed, packed, None, self._left_out)

    def carry_out(self, log: Log) -> Pruning:
        store, plan = self._store, self.outline()
        for draft in store.dvc.cache.parent.glob(f"{DRAFT}*"):
            shutil.rmtree(draft, ignore_errors=True)
        self._safeguard(log)  # A remote gets everything first, and keeps it.
        months = defaultdict(list)
        for record in self._chosen:
            months[f"{record.delivery_day:%Y-%m}"].append(record)
        freed = self._sweep(anew=True)
        for month, records in months.items():  # One at a time, so that a disk that is nearly full will do.
            log(f"{month}: pruning\n")
            freed -= self._pack(records)
            freed += self._sweep()
        self._safeguard(log)
        done = [tag for tag in plan.records if tag in store.pruned.tags]
        return Pruning(done, plan.dropped_bytes, plan.packed_bytes, freed, self._left_out)

    def _safeguard(self, log: Log) -> None:
        try:
            safeguard(self._store)
        except StoreError as error:
            log(f"Warning: {str(error).rstrip('.')}. The next run tries again.\n")

    def _pack(self, records: list[RunRecord]) -> int:
        """Pack what stays of some records, and declare them pruned. Return the size of the pack."""
        store, whole = self._store, []
        for record in records:
            if found := faults(store, record, self._staying(record)):
                self._left_out.append(f"{record.run}: {found[0]}")
            else:
                whole.append(record)
        if not whole:
            return 0
        staying = [(path, record.files[path].md5) for record in whole for path in self._staying(record)]
        named = {file.md5 for record in whole for file in record.files.values()}
        dropped = {name: self._origins[name] for name in sorted(named - {name for _, name in staying})}
        with tempfile.TemporaryDirectory(prefix=DRAFT, dir=store.dvc.cache.parent) as folder:
            packed, bases = write_pack(store, Path(folder, PACK), staying)
            digest = store.put(Path(folder, PACK))
        facts = {"tags": [record.run for record in whole], "dropped": dropped, "packed": packed, "bases": bases}
        manifest = Manifest.model_validate(facts | {"files": {PACK: digest.model_dump()}})
        require_unpacking(store, manifest)
        content = {MANIFEST: manifest.model_dump_json(indent=1).encode(), "pruned.dvc": pointers({PACK: digest})}
        message = f"Prune {whole[0].delivery_day} to {whole[-1].delivery_day}"
        self._commits.write(self._commits.next_tag(PRUNED), content | read_files(store.workspace, DVC_FILES), message)
        store.pruned.add(manifest)
        return digest.size

    def _sweep(self, *, anew: bool = False) -> int:
        needless = self._needless(self._store.pruned.tags)
        freed = _size(needless)
        shelve(self._store, anew=anew)  # First, or a kill could leave links that hold space which no plan shows.
        for path in needless:
            path.unlink()
        _forget_runs(self._store)
        return freed


def _recomputed(record: RunRecord) -> Iterator[tuple[str, str]]:
    """Each object that rerunning a record gives, with the record's tag."""
    for stage in (stage for stage in record.stages if stage.name in RECOMPUTED and stage.outcome in WHOLE):
        files = record.outputs(stage.name).items()
        yield from ((file.md5, record.run) for path, file in files if not path.endswith("/summary.json"))


def _size(paths: Iterable[Path]) -> int:
    return sum(path.stat().st_size for path in paths)


def _forget_runs(store: Store) -> None:
    """Remove the entries of DVC's run cache whose outputs are gone."""
    for entry in store.dvc.run_cache.glob("*/*/*"):
        outputs = re.findall(
            r"md5: ([0-9a-f]{32}(?:\.dir)?)", entry.read_text(errors="replace").partition("\nouts:")[2]
        )
        if store.absent(outputs):
            entry.unlink()
            with suppress(OSError):
                entry.parent.rmdir()
                entry.parent.parent.rmdir()

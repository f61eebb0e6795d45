"""The stages of `dvc.yaml`, and DVC's bookkeeping before and after each.

`Repo.reproduce` would do both around a command that we could neither watch nor stop, and would lock whatever came of
it. So the flow runs the command itself, between the calls here, and leaves the lock and the run cache as DVC would.
"""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Literal

from headrace.errors import HeadraceError, InputError
from headrace.records.setup.graph import dependency
from headrace.records.stages.rollback import Journal
from headrace.records.storage.dvc_calls import DvcStage, UnusableFileError
from headrace.records.storage.objects import Store, is_under
from headrace.records.workspace import GRAPH, LOCK, RAW, RAW_POINTER

LOCK_ATTEMPTS = 10
"""DVC waits three seconds for its lock at each."""


@dataclass(frozen=True)
class Stage:
    name: str
    command: str
    folder: str
    """Where the command runs. All paths are from the workspace."""
    reads: tuple[str, ...]
    outputs: tuple[str, ...]

    def follows(self, other: "Stage") -> bool:
        return any(is_under(a, b) or is_under(b, a) for a in self.reads for b in other.outputs)


class Pipeline:
    def __init__(self, store: Store, changes: Journal) -> None:
        self._store, self._changes, self._root = store, changes, store.workspace.root
        try:
            self._dvc = {stage.name: stage for stage in store.dvc.stages(self._root / GRAPH)}
        except UnusableFileError as error:
            raise InputError(
                f"{self._root / GRAPH} or its {LOCK} cannot be used: {error}. "
                "Correct the file, or delete it to have it written anew."
            ) from None
        self.stages = {name: self._described(stage) for name, stage in self._dvc.items()}
        self.locked: list[str] = []
        """The stages whose outputs, as they now lie in the workspace, belong in `dvc.lock`."""
        self._as_found: set[str] = set()
        self._raw = self._add_raw()
        # DVC parses the case a dozen times for each stage. A run starts over if the file changes, so once will do.
        for stage in self._dvc.values():
            stage.read_parameters_once()

    def _described(self, stage: DvcStage) -> Stage:
        def paths(files: Iterable[Path]) -> tuple[str, ...]:
            return tuple(dependency(self._root, file) for file in files)

        folder = dependency(self._root, stage.folder)
        return Stage(stage.name, stage.command, folder, paths(stage.reads), paths(stage.outputs))

    def before(self, name: str) -> list[str]:
        """The stages whose outputs one reads."""
        return [other.name for other in self.stages.values() if self.stages[name].follows(other)]

    def in_order(self, first: tuple[str, ...]) -> list[str]:
        """Every stage after those that it follows, beginning with what the stages `first` need."""
        try:
            TopologicalSorter({name: self.before(name) for name in self.stages}).prepare()
        except CycleError as error:
            raise InputError(f"{GRAPH}: the stages {' → '.join(error.args[1])} form a circle. Break it.") from None
        order: dict[str, None] = {}

        def visit(name: str) -> None:
            for earlier in self.before(name):
                if earlier not in order:
                    visit(earlier)
            order[name] = None

        for name in (*first, *self.stages):
            if name in self.stages:
                visit(name)
        return list(order)

    def _add_raw(self) -> DvcStage:
        """`dvc add data/raw`, where it has changed. The files stay as they are, since a feed may be writing to them."""
        with suppress(UnusableFileError):  # There is no pointer yet, or none that can be read.
            if not self._has_changed(stage := self._store.dvc.stages(self._root / RAW_POINTER)[0]):
                return stage
        self._changes.clear(RAW_POINTER)
        return self._store.dvc.add(self._root / RAW)

    def _has_changed(self, stage: DvcStage) -> bool:
        self._drop_damaged_listings(stage)
        return stage.has_changed()

    def _drop_damaged_listings(self, stage: DvcStage) -> None:
        for name in stage.listings:
            if not self._store.is_whole(name):
                self._store.path(name).unlink(missing_ok=True)

    def reuse(self, name: str) -> Literal["unchanged", "cached", "frozen"] | None:
        """Get a stage's outputs without running it, if they can be had. Otherwise clear the way for its command."""
        stage = self._dvc[name]
        if not self._has_changed(stage):
            self._as_found.add(name)
            self.locked.append(name)
            return "frozen" if stage.frozen else "unchanged"
        if stage.frozen:
            return "frozen"
        for path, persists in stage.outputs.items():
            if not persists:
                self._changes.clear(dependency(self._root, path))
        if (files := self._in_run_cache(stage)) is None:
            return None
        for target, stored in files.items():
            self._store.copy(stored, target)
        return "cached"

    def _in_run_cache(self, stage: DvcStage) -> dict[Path, str] | None:
        """The objects of an earlier run on the same inputs, unless one is damaged. DVC would serve it regardless."""
        if (outputs := stage.earlier_outputs()) is None:
            return None
        files: dict[Path, str] = {}
        for path, stored in outputs.items():
            if not self._store.is_whole(stored):
                self._store.path(stored).unlink(missing_ok=True)
                return None
            listing = self._store.listing(stored) if stored.endswith(".dir") else {"": stored}
            files |= {path / name: md5 for name, md5 in listing.items()}
        return files if all(map(self._store.is_whole, files.values())) else None

    def lock(self, name: str, confirm: Callable[[], None]) -> None:
        """Tie a stage's outputs to its inputs. `confirm` raises if these are no longer what the command saw."""
        stage = self._dvc[name]
        stage.hash_files()
        confirm()
        self._drop_damaged_listings(stage)
        stage.commit()
        self.locked.append(name)

    def unlock(self, name: str) -> None:
        self._as_found.discard(name)
        self.locked = [other for other in self.locked if other != name]

    def write_lock(self) -> None:
        """Write `dvc.lock` with the locked stages only, so that the next run or `dvc repro` makes the others anew.

        DVC would read and write it all after each stage, which takes longer than many stages do.
        """
        if self._as_found.issuperset(self._dvc):
            return
        self._changes.clear(LOCK)
        self._store.dvc.write_lock(
            self._root / LOCK, (stage for name, stage in self._dvc.items() if name in self.locked)
        )

    def listings(self) -> tuple[str, ...]:
        """The objects that list the folders of `data/raw` and of the locked stages."""
        stages = [self._raw, *(self._dvc[name] for name in self.locked)]
        return tuple(name for stage in stages for name in stage.listings)


@contextmanager
def dvc_lock(store: Store) -> Iterator[None]:
    """Keep DVC's own commands out of the workspace."""
    with ExitStack() as held:
        for attempt in range(LOCK_ATTEMPTS):
            if store.dvc.lock(held):
                break
            if not attempt:
                print("Waiting for a DVC command to end.", file=sys.stderr)
            time.sleep(0.1)
        else:
            raise HeadraceError(f"A DVC command is at work in {store.workspace.root}. Run again when it has ended.")
        _drop_dead_claims(store.dvc.claims)
        yield


def _drop_dead_claims(path: Path) -> None:
    """A kill can leave DVC's list of claimed paths empty, or naming a process number that has passed to another."""
    import psutil

    try:
        claims = json.loads(path.read_bytes())
        holders = [*claims["write"].values(), *(holder for group in claims["read"].values() for holder in group)]
        if any(psutil.Process(holder["pid"]).create_time() <= path.stat().st_mtime + 1 for holder in holders):
            return
    except (OSError, ValueError, KeyError, psutil.Error):
        pass
    path.unlink(missing_ok=True)

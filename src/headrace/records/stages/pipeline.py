"""The stages of `dvc.yaml`, and DVC's bookkeeping before and after each.

`Repo.reproduce` would do both around a command that we could neither watch nor stop, and would lock whatever came of
it. So the flow runs the command itself, between the calls here, and leaves the lock and the run cache as DVC would.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, Literal

from headrace.errors import HeadraceError, InputError
from headrace.records.setup.graph import dependency
from headrace.records.stages.rollback import Journal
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
        from dvc.exceptions import DvcException

        self._store, self._repo, self._changes = store, store.repo, changes
        self._root = Path(self._repo.root_dir)
        try:
            self._dvc = {stage.name: stage for stage in self._repo.stage.load_file(str(self._root / GRAPH))}
        except DvcException as error:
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
        for dep in (dep for stage in self._dvc.values() for dep in stage.params):
            dep.read_params = cache(dep.read_params)

    def _described(self, stage: Any) -> Stage:
        def paths(entries: list[Any]) -> tuple[str, ...]:
            local = (Path(entry.fs_path) for entry in entries if entry.protocol == "local")
            return tuple(dependency(self._root, path) for path in local)

        command = "\n".join(stage.cmd) if isinstance(stage.cmd, list) else stage.cmd
        folder = dependency(self._root, Path(stage.wdir))
        return Stage(stage.name, command, folder, paths(stage.deps), paths(stage.outs))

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

    def _add_raw(self) -> Any:
        """`dvc add data/raw`, where it has changed. The files stay as they are, since a feed may be writing to them."""
        from dvc.exceptions import DvcException

        with suppress(DvcException):  # There is no pointer yet, or none that can be read.
            if not self._has_changed(stage := self._repo.stage.load_one(str(self._root / RAW_POINTER))):
                return stage
        self._changes.clear(RAW_POINTER)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "_NoneStep", DeprecationWarning)  # Between DVC and its pygtrie.
            return self._repo.add(str(self._root / RAW), relink=False)[0]

    def _has_changed(self, stage: Any) -> bool:
        self._drop_damaged_listings(stage)
        return bool(stage.changed())

    def _drop_damaged_listings(self, stage: Any) -> None:
        for out in stage.outs:
            if out.hash_info.isdir and not self._store.is_whole(out.hash_info.value):
                self._store.path(out.hash_info.value).unlink(missing_ok=True)

    def reuse(self, name: str) -> Literal["unchanged", "cached", "frozen"] | None:
        """Get a stage's outputs without running it, if they can be had. Otherwise clear the way for its command."""
        stage = self._dvc[name]
        if not self._has_changed(stage):
            self._as_found.add(name)
            self.locked.append(name)
            return "frozen" if stage.frozen else "unchanged"
        if stage.frozen:
            return "frozen"
        for out, path in zip(stage.outs, self.stages[name].outputs, strict=True):
            if not out.persist:
                self._changes.clear(path)
        if (files := self._in_run_cache(stage)) is None:
            return None
        for target, stored in files.items():
            self._store.copy(stored, target)
        return "cached"

    def _in_run_cache(self, stage: Any) -> dict[Path, str] | None:
        """The objects of an earlier run on the same inputs, unless one is damaged. DVC would serve it regardless."""
        from dvc.stage.cache import _can_hash, _get_stage_hash

        if not all(dep.exists for dep in stage.deps) or not _can_hash(stage):
            return None
        stage.save_deps()
        # A write that failed leaves a draft or an empty folder here, on which DVC would crash from then on.
        entries = Path(self._repo.stage_cache._get_cache_dir(_get_stage_hash(stage)))
        for draft in entries.glob("*.tmp"):
            draft.unlink()
        with suppress(OSError):
            entries.rmdir()
        if not (entry := self._repo.stage_cache._load(stage)):
            return None
        files: dict[Path, str] = {}
        for out in entry["outs"]:
            path, stored = Path(stage.wdir, out["path"]), out["md5"]
            if not self._store.is_whole(stored):
                self._store.path(stored).unlink(missing_ok=True)
                return None
            listing = self._store.listing(stored) if stored.endswith(".dir") else {"": stored}
            files |= {path / name: md5 for name, md5 in listing.items()}
        return files if all(map(self._store.is_whole, files.values())) else None

    def lock(self, name: str, confirm: Callable[[], None]) -> None:
        """Tie a stage's outputs to its inputs. `confirm` raises if these are no longer what the command saw."""
        stage = self._dvc[name]
        stage.save(run_cache=False)
        confirm()
        self._drop_damaged_listings(stage)
        stage.commit(relink=False)
        with chdir(self._root):  # DVC takes the current folder for the stage's here.
            self._repo.stage_cache.save(stage)
        self.locked.append(name)

    def unlock(self, name: str) -> None:
        self._as_found.discard(name)
        self.locked = [other for other in self.locked if other != name]

    def write_lock(self) -> None:
        """Write `dvc.lock` with the locked stages only, so that the next run or `dvc repro` makes the others anew.

        DVC would read and write it all after each stage, which takes longer than many stages do.
        """
        from dvc.stage.serialize import to_lockfile
        from dvc.utils.serialize import dump_yaml

        if self._as_found.issuperset(self._dvc):
            return
        entries = {name: to_lockfile(self._dvc[name])[name] for name in self._dvc if name in self.locked}
        self._changes.clear(LOCK)
        dump_yaml(self._root / LOCK, {"schema": "2.0", "stages": entries})

    def listings(self) -> tuple[str, ...]:
        """The objects that list the folders of `data/raw` and of the locked stages."""
        stages = [self._raw, *(self._dvc[name] for name in self.locked)]
        return tuple(out.hash_info.value for stage in stages for out in stage.outs if out.hash_info.isdir)


@contextmanager
def dvc_lock(store: Store) -> Iterator[None]:
    """Keep DVC's own commands out of the workspace."""
    from dvc.lock import LockError
    from dvc.repo import lock_repo

    with ExitStack() as held:
        for attempt in range(LOCK_ATTEMPTS):
            try:
                held.enter_context(lock_repo(store.repo))
                break
            except LockError:
                if not attempt:
                    print("Waiting for a DVC command to end.", file=sys.stderr)
                time.sleep(0.1)
        else:
            raise HeadraceError(f"A DVC command is at work in {store.repo.root_dir}. Run again when it has ended.")
        _drop_dead_claims(Path(store.repo.tmp_dir) / "rwlock")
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

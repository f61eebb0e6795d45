"""Every call into DVC.

Its documented Python interface only reads, and `Repo.reproduce` runs a command that we could neither watch nor stop.
So these calls use its internals, and `pyproject.toml` admits only the releases that they were tested with.
"""

import logging
import sqlite3
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from headrace.errors import HeadraceError, InputError
from headrace.records.privacy import forbid_telemetry


class UnusableFileError(HeadraceError):
    """DVC cannot read one of its own files."""


def parse_as_dvc(text: str) -> Any:
    """What DVC takes a YAML text to hold, or None if it refuses it."""
    from dvc.utils.serialize import ParseError, parse_yaml

    try:
        return parse_yaml(text, "")
    except (ParseError, ValueError):
        return None


@contextmanager
def open_dvc(root: Path) -> Iterator["Dvc"]:
    """Inside the block, DVC's errors become ours."""
    forbid_telemetry()
    from dvc.cachemgr import CacheManager
    from dvc.config import ConfigError
    from dvc.exceptions import DvcException
    from dvc.repo import Repo
    from dvc_data.hashfile.state import StateNoop

    logging.getLogger("dvc").setLevel(logging.ERROR)
    try:
        # Without its link to git, DVC cannot stage anything in the user's index.
        with Repo(str(root), config={"core": {"no_scm": True}}) as repo:
            # DVC would trust a file whose size and time are as before. A copy can keep both.
            repo.state.close()
            repo.state = StateNoop()
            repo.cache = CacheManager(repo)
            yield Dvc(repo)
    except ConfigError as error:
        raise InputError(f"{root / '.dvc' / 'config'}: {error}. Correct it; see `dvc config`.") from None
    except sqlite3.Error as error:
        raise HeadraceError(
            f"DVC cannot use its database: {error}. Free some space, or set DVC_SITE_CACHE_DIR to another folder."
        ) from error
    except DvcException as error:
        raise HeadraceError(f"DVC failed in {root}: {error}") from error


@dataclass(frozen=True)
class Dvc:
    _repo: Any

    @property
    def cache(self) -> Path:
        """The folder of the objects."""
        return Path(self._repo.cache.local.path)

    @property
    def run_cache(self) -> Path:
        """The folder in which a small YAML file notes the outputs of each stage that has run."""
        return Path(self._repo.stage_cache.cache_dir)

    @property
    def claims(self) -> Path:
        """The list of the paths that DVC's commands are reading or writing."""
        return Path(self._repo.tmp_dir) / "rwlock"

    @property
    def remote_address(self) -> str | None:
        config = self._repo.config
        address: str | None = config["remote"].get(config["core"].get("remote"), {}).get("url")
        return address

    def remote(self) -> "Remote":
        return Remote(self._repo.cloud.get_remote_odb(), self._repo.cache.local.fs)

    def lock(self, held: ExitStack) -> bool:
        """Wait three seconds for DVC's own lock, and keep it until `held` closes. Say whether it was had."""
        from dvc.lock import LockError
        from dvc.repo import lock_repo

        try:
            held.enter_context(lock_repo(self._repo))
        except LockError:
            return False
        return True

    def stages(self, file: Path) -> list["DvcStage"]:
        """The stages of `dvc.yaml`, or the one of a `.dvc` file."""
        from dvc.exceptions import DvcException

        try:
            return [DvcStage(stage) for stage in self._repo.stage.load_file(str(file))]
        except DvcException as error:
            raise UnusableFileError(str(error)) from None

    def add(self, folder: Path) -> "DvcStage":
        """`dvc add`, which leaves the files as they are."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "_NoneStep", DeprecationWarning)  # Between DVC and its pygtrie.
            return DvcStage(self._repo.add(str(folder), relink=False)[0])

    def tracked(self) -> dict[Path, str]:
        """The object of each file and folder that the workspace's `dvc.lock` and `.dvc` files name."""
        return {Path(out.fs_path): out.hash_info.value for out in self._repo.index.outs if out.hash_info}

    def write_lock(self, path: Path, stages: Iterable["DvcStage"]) -> None:
        from dvc.utils.serialize import dump_yaml

        dump_yaml(path, {"schema": "2.0", "stages": {stage.name: stage.lock_entry() for stage in stages}})


@dataclass(frozen=True)
class Remote:
    _objects: Any
    _local: Any

    def has(self, names: Collection[str]) -> set[str]:
        return set(self._objects.list_oids_exists(set(names))) if names else set()

    def get(self, name: str, target: Path) -> None:
        self._objects.fs.get_file(self._objects.oid_to_path(name), str(target))

    def put(self, source: Path, name: str) -> None:
        self._objects.add(str(source), self._local, name)


@dataclass(frozen=True)
class DvcStage:
    _stage: Any

    @property
    def name(self) -> str:
        return str(self._stage.name)

    @property
    def command(self) -> str:
        command = self._stage.cmd
        return "\n".join(command) if isinstance(command, list) else str(command)

    @property
    def folder(self) -> Path:
        return Path(self._stage.wdir)

    @property
    def frozen(self) -> bool:
        return bool(self._stage.frozen)

    @property
    def reads(self) -> list[Path]:
        return [Path(dep.fs_path) for dep in self._stage.deps if dep.protocol == "local"]

    @property
    def outputs(self) -> dict[Path, bool]:
        """Each with whether it persists when the stage runs again."""
        return {Path(out.fs_path): bool(out.persist) for out in self._stage.outs if out.protocol == "local"}

    @property
    def listings(self) -> list[str]:
        """The objects that list those outputs which are folders."""
        return [out.hash_info.value for out in self._stage.outs if out.hash_info.isdir]

    def read_parameters_once(self) -> None:
        for dep in self._stage.params:
            dep.read_params = cache(dep.read_params)

    def has_changed(self) -> bool:
        return bool(self._stage.changed())

    def earlier_outputs(self) -> dict[Path, str] | None:
        """The object of each output, if the run cache knows of a run on the same inputs."""
        from dvc.stage.cache import _can_hash, _get_stage_hash

        stage, runs = self._stage, self._stage.repo.stage_cache
        if not all(dep.exists for dep in stage.deps) or not _can_hash(stage):
            return None
        stage.save_deps()
        # A write that failed leaves a draft or an empty folder here, on which DVC would crash from then on.
        entries = Path(runs._get_cache_dir(_get_stage_hash(stage)))
        for draft in entries.glob("*.tmp"):
            draft.unlink()
        with suppress(OSError):
            entries.rmdir()
        entry = runs._load(stage)
        return {self.folder / out["path"]: out["md5"] for out in entry["outs"]} if entry else None

    def hash_files(self) -> None:
        self._stage.save(run_cache=False)

    def commit(self) -> None:
        """Put the hashed outputs in the cache, and note them in the run cache."""
        self._stage.commit(relink=False)
        with chdir(self._stage.repo.root_dir):  # DVC takes the current folder for the stage's here.
            self._stage.repo.stage_cache.save(self._stage)

    def lock_entry(self) -> Any:
        from dvc.stage.serialize import to_lockfile

        return to_lockfile(self._stage)[self.name]

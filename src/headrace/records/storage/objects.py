"""Files stored by content in DVC's cache and its remote, and checked whenever they go in or come out."""

import hashlib
import json
import logging
import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from headrace.errors import HeadraceError, InputError
from headrace.records.privacy import forbid_telemetry
from headrace.records.workspace import Workspace

ObjectName = Annotated[str, Field(pattern=r"^[0-9a-f]{32}(\.dir)?$")]


class StoreError(HeadraceError):
    """A stored file is missing or altered, or the remote cannot be reached."""


class Digest(BaseModel):
    """What identifies a file's content."""

    model_config = ConfigDict(frozen=True)

    sha256: str
    md5: ObjectName
    """Its name in DVC's cache."""
    size: int


def digest_of(path: Path) -> Digest:
    sha256, md5, size = hashlib.sha256(), hashlib.md5(usedforsecurity=False), 0
    with path.open("rb") as stream:
        while block := stream.read(1 << 20):
            sha256.update(block)
            md5.update(block)
            size += len(block)
    return Digest(sha256=sha256.hexdigest(), md5=md5.hexdigest(), size=size)


def files_under(root: Path, name: str) -> dict[str, Path]:
    """A file, or every file in a folder, by its path from `root`."""
    path = root / name
    if not path.is_dir():
        return {name: path} if path.is_file() else {}
    return {f"{name}/{file.relative_to(path).as_posix()}": file for file in sorted(path.rglob("*")) if file.is_file()}


def is_under(path: str, folder: str) -> bool:
    return path == folder or path.startswith(f"{folder}/")


@contextmanager
def open_store(workspace: Workspace) -> Iterator["Store"]:
    """DVC's view of a workspace. Inside the block, DVC's errors become ours."""
    forbid_telemetry()
    from dvc.cachemgr import CacheManager
    from dvc.config import ConfigError
    from dvc.exceptions import DvcException
    from dvc.repo import Repo
    from dvc_data.hashfile.state import StateNoop

    logging.getLogger("dvc").setLevel(logging.ERROR)
    try:
        # Without its link to git, DVC cannot stage anything in the user's index.
        with Repo(str(workspace.root), config={"core": {"no_scm": True}}) as repo:
            # DVC would trust a file whose size and time are as before. A copy can keep both.
            repo.state.close()
            repo.state = StateNoop()
            repo.cache = CacheManager(repo)
            yield Store(repo)
    except ConfigError as error:
        raise InputError(f"{workspace.root / '.dvc' / 'config'}: {error}. Correct it; see `dvc config`.") from None
    except sqlite3.Error as error:
        raise HeadraceError(
            f"DVC cannot use its database: {error}. Free some space, or set DVC_SITE_CACHE_DIR to another folder."
        ) from error
    except DvcException as error:
        raise HeadraceError(f"DVC failed in {workspace.root}: {error}") from error


@dataclass(frozen=True)
class Store:
    repo: Any
    """DVC's `Repo`."""

    def path(self, name: str) -> Path:
        return Path(self.repo.cache.local.oid_to_path(name))

    def is_whole(self, name: str) -> bool:
        """Whether an object is there, with the content that its name promises."""
        if not self.path(name).is_file():
            return False
        with self.path(name).open("rb") as stream:
            found = hashlib.file_digest(stream, lambda: hashlib.md5(usedforsecurity=False))
        return found.hexdigest() == name.removesuffix(".dir")

    def fault(self, digest: Digest) -> str | None:
        """What is wrong with a recorded file's object, if anything."""
        path = self.path(digest.md5)
        if not path.is_file():
            return f"is missing: there is no {path}"
        return None if digest_of(path) == digest else f"was altered: {path} no longer has the recorded SHA-256"

    def put(self, path: Path) -> Digest:
        """Store a file. A damaged object of the same name is replaced."""
        digest = digest_of(path)
        if self.is_whole(digest.md5):
            return digest
        home = Path(self.repo.cache.local.path)
        home.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=home.parent) as folder:
            copy = Path(shutil.copyfile(path, Path(folder) / "copy"))
            # The copy is what counts: the file may have changed since it was read.
            digest = digest_of(copy)
            copy.chmod(0o444)
            self.path(digest.md5).parent.mkdir(exist_ok=True)
            copy.replace(self.path(digest.md5))
        return digest

    def put_bytes(self, content: bytes) -> Digest:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "content").write_bytes(content)
            return self.put(Path(folder, "content"))

    def copy(self, name: str, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(self.path(name), target)

    def listing(self, name: str) -> dict[str, str]:
        """The object name of each file in a stored folder, by its path in the folder."""
        return {entry["relpath"]: entry["md5"] for entry in json.loads(self.path(name).read_bytes())}

    @property
    def remote(self) -> str | None:
        """The address of the default remote."""
        config = self.repo.config
        address: str | None = config["remote"].get(config["core"].get("remote"), {}).get("url")
        return address

    def fetch(self, names: Collection[str]) -> None:
        """Get from the remote those objects that the cache lacks and it has."""
        if self.remote and (absent := {name for name in names if not self.path(name).is_file()}):
            with self._remote() as remote:
                for name in remote.list_oids_exists(absent):
                    self.repo.cache.local.add(remote.oid_to_path(name), remote.fs, name, verify=False)

    def push(self, names: Collection[str]) -> None:
        """Send to the remote those objects that the cache has and it lacks."""
        with self._remote() as remote:
            here = {name for name in names if self.path(name).is_file()}
            # A folder's listing goes last, because DVC takes it as proof that its files are there.
            for name in sorted(here - set(remote.list_oids_exists(here)), key=lambda name: name.endswith(".dir")):
                if not self.is_whole(name):
                    raise StoreError(f"{self.path(name)} was altered")
                remote.add(str(self.path(name)), self.repo.cache.local.fs, name)

    @contextmanager
    def _remote(self) -> Iterator[Any]:
        try:
            yield self.repo.cloud.get_remote_odb()
        except Exception as error:  # Each kind of remote has errors of its own.
            raise StoreError(f"The transfer to or from the DVC remote failed: {error}.") from error

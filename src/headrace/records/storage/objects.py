"""Files stored by content in DVC's cache and its remote, and checked whenever they go in or come out."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from headrace.errors import HeadraceError
from headrace.records.storage.commits import Commits
from headrace.records.storage.dvc_calls import Dvc, Remote, open_dvc
from headrace.records.storage.packs import PackError, Pruned, read_pruned, unpack
from headrace.records.workspace import Workspace

ObjectName = Annotated[str, Field(pattern=r"^[0-9a-f]{32}(\.dir)?$")]
DRAFT = "headrace-draft-"
"""Begins the name of each folder beside the cache in which an object is being written."""


class StoreError(HeadraceError):
    """A stored file is missing or altered, or the remote cannot be reached."""


class AlteredError(StoreError):
    """An object no longer has the content that its name promises."""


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


def listing_of(names: Mapping[str, str]) -> bytes:
    """The object in which DVC lists a folder, from the object name of each file by its path in the folder."""
    return json.dumps([{"md5": name, "relpath": path} for path, name in sorted(names.items())]).encode()


@contextmanager
def open_store(workspace: Workspace) -> Iterator["Store"]:
    """DVC's view of a workspace. Inside the block, DVC's errors become ours."""
    with open_dvc(workspace.root) as dvc, ExitStack() as held:
        yield Store(workspace, dvc, held)


class Store:
    """Objects that were pruned are lent: they can be read while the store is open, and do not return to the cache."""

    def __init__(self, workspace: Workspace, dvc: Dvc, held: ExitStack) -> None:
        self.workspace, self.dvc, self._held = workspace, dvc, held
        self._lent: dict[str, Path] = {}

    @cached_property
    def pruned(self) -> Pruned:
        return read_pruned(Commits(self.workspace))

    @cached_property
    def _loans(self) -> Path:
        return Path(self._held.enter_context(tempfile.TemporaryDirectory(prefix="headrace-lent-")))

    def in_cache(self, name: str) -> Path:
        """Where the cache has an object, or would have it."""
        return self.dvc.cache / name[:2] / name[2:]

    def path(self, name: str) -> Path:
        """Where an object can be read."""
        return self._lent[name] if name in self._lent and not self.in_cache(name).exists() else self.in_cache(name)

    def is_whole(self, name: str) -> bool:
        """Whether an object is there, with the content that its name promises."""
        return _has_name(self.path(name), name)

    def fault(self, digest: Digest) -> str | None:
        """What is wrong with a recorded file's object, if anything."""
        path = self.path(digest.md5)
        if path.is_file():
            return None if digest_of(path) == digest else f"was altered: {path} no longer has the recorded SHA-256"
        if digest.md5 in self.pruned.packed:
            packs = " or ".join(str(self.in_cache(pack)) for pack in self.pruned.packs_of(digest.md5))
            return f"is missing: it was pruned into {packs}, which is gone or damaged"
        if digest.md5 in self.pruned.dropped:
            return "was pruned: `headrace audit --rerun --restore OUT` recomputes it"
        return f"is missing: there is no {path}"

    def put(self, path: Path) -> Digest:
        """Store a file. A damaged object of the same name is replaced."""
        digest = digest_of(path)
        if _has_name(self.in_cache(digest.md5), digest.md5):
            return digest
        with self._draft() as copy:
            # The copy is what counts: the file may have changed since it was read.
            digest = digest_of(Path(shutil.copyfile(path, copy)))
            self._admit(copy, digest.md5)
        return digest

    def put_bytes(self, content: bytes) -> Digest:
        with self._draft() as draft:
            draft.write_bytes(content)
            return self.put(draft)

    def put_listing(self, content: bytes) -> str:
        """Store the list of a folder, and return its name."""
        name = f"{hashlib.md5(content, usedforsecurity=False).hexdigest()}.dir"
        if not _has_name(self.in_cache(name), name):
            with self._draft() as draft:
                draft.write_bytes(content)
                self._admit(draft, name)
        return name

    def lend(self, name: str, content: bytes) -> None:
        (self._loans / name).write_bytes(content)
        self._lent[name] = self._loans / name

    @contextmanager
    def _draft(self) -> Iterator[Path]:
        self.dvc.cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=DRAFT, dir=self.dvc.cache.parent) as folder:
            yield Path(folder, "draft")

    def _admit(self, draft: Path, name: str) -> None:
        draft.chmod(0o444)
        self.in_cache(name).parent.mkdir(exist_ok=True)
        draft.replace(self.in_cache(name))

    def copy(self, name: str, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(self.path(name), target)

    def listing(self, name: str) -> dict[str, str]:
        """The object name of each file in a stored folder, by its path in the folder."""
        return {entry["relpath"]: entry["md5"] for entry in json.loads(self.path(name).read_bytes())}

    @property
    def remote(self) -> str | None:
        """The address of the default remote."""
        return self.dvc.remote_address

    def absent(self, names: Collection[str]) -> set[str]:
        return {name for name in names if not self.path(name).is_file()}

    def fetch(self, names: Collection[str]) -> None:
        """Get those objects that the cache lacks out of their packs, or else from the remote if it has them."""
        if not (absent := self.absent(names)):
            return
        packed = absent & self.pruned.packed.keys()
        self._download({pack for name in packed for pack in self.pruned.packs_of(name)})
        for name in packed:
            with suppress(PackError):
                self.lend(name, unpack(self.pruned, name, self.in_cache))
        self._download(absent)

    def fetch_if_possible(self, names: Collection[str]) -> None:
        """The same for objects that can be done without, so that a remote out of reach is no error."""
        with suppress(StoreError):
            self.fetch(names)

    def _download(self, names: Collection[str]) -> None:
        if not (self.remote and (absent := self.absent(names))):
            return
        with self._remote() as remote:
            for name in remote.has(absent):
                if name in self.pruned.dropped:
                    remote.get(name, self._loans / name)
                    self._lent[name] = self._loans / name
                    continue
                with self._draft() as draft:
                    remote.get(name, draft)
                    self._admit(draft, name)

    def push(self, names: Collection[str]) -> None:
        """Send to the remote those objects that the cache has and it lacks."""
        with self._remote() as remote:
            here = {name for name in names if self.in_cache(name).is_file()}
            # A folder's listing goes last, and only then, because DVC takes it as proof that its files are there.
            for name in sorted(here - remote.has(here), key=lambda name: name.endswith(".dir")):
                if not self.is_whole(name):
                    raise AlteredError(f"{self.path(name)} was altered, and is not sent to the remote.")
                elsewhere = self.absent(self.listing(name).values()) if name.endswith(".dir") else set()
                if remote.has(elsewhere) == elsewhere:
                    remote.put(self.in_cache(name), name)

    @contextmanager
    def _remote(self) -> Iterator[Remote]:
        try:
            yield self.dvc.remote()
        except StoreError:
            raise
        except Exception as error:  # Each kind of remote has errors of its own.
            raise StoreError(f"The transfer to or from the DVC remote failed: {error}.") from error


def _has_name(path: Path, name: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        found = hashlib.file_digest(stream, lambda: hashlib.md5(usedforsecurity=False))
    return found.hexdigest() == name.removesuffix(".dir")

"""Putting a workspace's earlier results back after a run that failed or was killed.

Whatever a run replaces is first moved aside. Undoing is a matter of renames, so it works on a full disk.
"""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote

from headrace.records.workspace import Workspace

_WAS, _ABSENT = ".was", ".absent"


@dataclass(frozen=True)
class Journal:
    root: Path
    folder: Path
    _kept: set[str] = field(default_factory=set)

    def clear(self, name: str) -> None:
        """Take a file or folder out of the workspace."""
        self._keep(name, Path.rename)
        remove(self.root / name)

    def remember(self, name: str) -> None:
        """Keep a copy of a file that is about to be written to."""
        self._keep(name, _copy)

    def _keep(self, name: str, keep: Callable[[Path, Path], object]) -> None:
        if name not in self._kept:
            path, aside = self.root / name, quote(name, safe="")
            if path.exists():
                keep(path, self.folder / f"{aside}{_WAS}")
            else:
                (self.folder / f"{aside}{_ABSENT}").touch()
            self._kept.add(name)

    def undo(self) -> None:
        for aside in self.folder.glob("*"):
            if aside.suffix in (_WAS, _ABSENT):
                path = self.root / unquote(aside.stem)
                remove(path)
                if aside.suffix == _WAS:
                    path.parent.mkdir(parents=True, exist_ok=True)
                    aside.rename(path)
        self.forget()

    def forget(self) -> None:
        """Let the run's changes stand."""
        if self.folder.exists():
            spent = self.folder.with_suffix(".spent")
            remove(spent)
            remove(self.folder.rename(spent))


@contextmanager
def journal(workspace: Workspace) -> Iterator[Journal]:
    """Undo what a killed run left, and then whatever the block changes unless it calls `forget`."""
    changes = Journal(workspace.root, workspace.scratch / "undo")
    changes.undo()
    changes.folder.mkdir()
    try:
        yield changes
    finally:
        changes.undo()


def _copy(source: Path, target: Path) -> None:
    Path(shutil.copy2(source, target.with_suffix(".part"))).rename(target)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)

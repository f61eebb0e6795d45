"""Where things lie in a workspace, and the lock that lets one run at a time change it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import BaseModel, TypeAdapter

from headrace.errors import HeadraceError, InputError
from headrace.files.atomic import read_json
from headrace.solver.deadline import NEVER, Deadline

FORMAT = 1

PARAMS = "params.yaml"
GRAPH = "dvc.yaml"
LOCK = "dvc.lock"
RAW = "data/raw"
RAW_POINTER = "data/raw.dvc"
MARKER = "data/workspace.json"
CODE = "data/code.yaml"
CONTEXT = "data/context.json"
EXTERNAL = "data/external"
FALLBACK = "data/fallback"
SETTLEMENT = "data/settlement"
OUTBOX = "outbox"
CUTS = "data/water_values/cuts.json"


class Marker(BaseModel):
    """`data/workspace.json`."""

    format: int = FORMAT
    example: str | None = None
    """The built-in example whose series `data/raw/` gets, if it has never had any."""


@dataclass(frozen=True)
class Workspace:
    root: Path
    """Absolute."""

    @property
    def params(self) -> Path:
        return self.root / PARAMS

    @property
    def data(self) -> Path:
        return self.root / "data"

    @property
    def scratch(self) -> Path:
        """For what is never versioned. It is on the workspace's disk, so files move there by renaming."""
        folder = self.root / ".dvc" / "tmp" / "headrace"
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    @property
    def marker(self) -> Marker:
        path = self.root / MARKER
        return read_json(path, TypeAdapter(Marker)) if path.is_file() else Marker()

    @contextmanager
    def locked(self, deadline: Deadline = NEVER) -> Iterator[None]:
        """Wait for any other run. The system frees the lock of a run that is killed."""
        lock = FileLock(self.scratch / "run.lock", thread_local=False)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            print(f"Waiting for another run in {self.root} to end.", file=sys.stderr)
            try:
                lock.acquire(timeout=-1 if deadline == NEVER else deadline.seconds_left)
            except Timeout:
                raise HeadraceError(
                    f"Another run held {self.root} until the deadline. Stop it, and run again."
                ) from None
        try:
            yield
        finally:
            lock.release()


def require_workspace(folder: Path) -> Workspace:
    """The workspace in a folder, or an `InputError` that says what it lacks."""
    workspace = Workspace(folder.resolve())
    if missing := [name for name in (PARAMS, ".dvc") if not (workspace.root / name).exists()]:
        if [path.name for path in workspace.root.glob("*")] == [".git"]:
            raise InputError(
                f"{folder} is a clone with no files, because the remote's HEAD names a branch that was never pushed. "
                "Run `git checkout main` there."
            )
        raise InputError(
            f"{folder} is not a workspace: it has no {' and no '.join(missing)}. "
            "Make one with `headrace init DIR`, or `headrace init DIR --params FILE` for a case file of your own."
        )
    if (found := workspace.marker.format) != FORMAT:
        raise InputError(
            f"{folder / MARKER}: the format is {found}, and this release reads {FORMAT}. Upgrade Headrace."
        )
    return workspace

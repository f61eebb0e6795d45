"""The files of a run, stored as it goes, and the check that no stage saw anything else."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from headrace.errors import HeadraceError
from headrace.records.record import Relocation
from headrace.records.setup.case_inputs import NamedFiles, relocated
from headrace.records.setup.graph import dependency
from headrace.records.storage.objects import Digest, Store, files_under, is_under
from headrace.records.workspace import EXTERNAL


class ChangedError(HeadraceError):
    """A file changed while the run relied on it."""


@dataclass
class Snapshot:
    root: Path
    store: Store
    files: dict[str, Digest] = field(default_factory=dict)
    """By their path in a restored workspace."""
    relocations: list[Relocation] = field(default_factory=list)
    _marks: dict[str, tuple[int, ...]] = field(default_factory=dict)

    def take(self, *names: str) -> None:
        """Store files and folders as they are now, in place of what was taken under those names before."""
        for name in names:
            self.files = {path: digest for path, digest in self.files.items() if not is_under(path, name)}
            self._marks = {path: mark for path, mark in self._marks.items() if not is_under(path, name)}
            found = files_under(self.root, name)
            self._store({f"{EXTERNAL}/other{p}" if p.startswith("/") else p: file for p, file in found.items()})

    def take_named(self, named: Sequence[NamedFiles]) -> None:
        """Store the files that the case names. Those from outside the workspace get a place in it."""
        paths, sources = relocated([entry for entry in named if entry.leads_out], EXTERNAL)
        self.relocations = [Relocation(key=key, path=path) for key, path in paths.items()]
        inside = {dependency(self.root, file): file for entry in named if not entry.leads_out for file in entry.files}
        self._store(sources | {path: file for path, file in inside.items() if path not in self.files})

    def has(self, name: str) -> bool:
        return name in self._marks

    def _store(self, sources: Mapping[str, Path]) -> None:
        for name, file in sources.items():
            try:
                self._marks[dependency(self.root, file)] = _mark(file)
                self.files[name] = self.store.put(file)
            except FileNotFoundError:
                raise ChangedError(f"{name} changed during the run") from None

    def confirm(self, names: Iterable[str]) -> None:
        """Raise `ChangedError` if a file was touched since it was taken, even if it was then changed back."""
        for name in names:
            taken = (path for path in self._marks if is_under(path, name))
            for path in sorted({*taken, *files_under(self.root, name)}):
                if not (self.root / path).is_file() or _mark(self.root / path) != self._marks.get(path):
                    raise ChangedError(f"{path} changed during the run")


def _mark(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

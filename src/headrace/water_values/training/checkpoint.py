"""A training run on disk, so that an interrupted one goes on to the same result."""

import json
import time
import zipfile
from dataclasses import asdict, dataclass, field, replace
from itertools import islice
from pathlib import Path

import numpy as np

from headrace.files.atomic import staged_file
from headrace.water_values.integer.local_validity import Locality
from headrace.water_values.training.cut_makers import Effort
from headrace.water_values.training.state import Check, Iteration, Settling, Training


@dataclass
class Checkpoint:
    path: Path
    every_seconds: float = 30.0
    _is_ours: bool = field(default=False, init=False)
    _saved_at: float = field(default_factory=time.monotonic, init=False)
    _parts: list["Checkpoint"] = field(default_factory=list, init=False)

    def part(self, number: int) -> "Checkpoint":
        """Another beside this one, for a river that is solved apart. It is discarded with this one."""
        self._parts.append(replace(self, path=self.path.with_suffix(f".{number}{self.path.suffix}")))
        return self._parts[-1]

    def save_if_due(self, training: Training, run: str) -> None:
        """`run` is a digest of everything that decides the result."""
        if time.monotonic() - self._saved_at < self.every_seconds:
            return
        notes = {
            "format": 2,
            "run": run,
            "counts": [[len(planes) for planes in stage] for stage in training.future],
            "iterations": [asdict(iteration) for iteration in training.iterations],
            "stopped_by": training.stopped_by,
            "locality": training.locality and training.locality.to_lists(),
            "settling": asdict(training.settling),
            "swept": training.swept,
        }
        planes = np.concatenate([planes for stage in training.future for planes in stage])
        with staged_file(self.path) as draft, draft.open("wb") as stream:
            np.savez(stream, planes=planes, notes=np.frombuffer(json.dumps(notes).encode(), dtype=np.uint8))
        self._saved_at, self._is_ours = time.monotonic(), True

    def discard(self) -> None:
        """Remove the file once the run's results are safe, if this run wrote or read it."""
        for part in self._parts:
            part.discard()
        if self._is_ours:
            self.path.unlink(missing_ok=True)

    def load(self, run: str) -> Training | None:
        """The saved state of this very run. A missing, damaged or other run's checkpoint only means a new start."""
        try:
            with self.path.open("rb") as stream, np.load(stream) as saved:
                planes, notes = saved["planes"], json.loads(saved["notes"].tobytes())
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None
        if (notes["format"], notes["run"]) != (2, run):
            return None
        self._is_ours = True
        parts = iter(np.split(planes, np.cumsum([count for stage in notes["counts"] for count in stage])[:-1]))
        iterations = [
            Iteration(**row | {"effort": Effort(**row["effort"]), "check": row["check"] and Check(**row["check"])})
            for row in notes["iterations"]
        ]
        future = [list(islice(parts, len(stage))) for stage in notes["counts"]]
        locality = Locality.from_lists(notes["locality"]) if notes.get("locality") else None
        return Training(
            future, iterations, notes["stopped_by"], locality, Settling(**notes["settling"]), notes["swept"]
        )

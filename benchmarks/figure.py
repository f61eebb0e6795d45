"""What a benchmark reports, and the clock that it uses."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def missed(self) -> bool:
        too_low = self.at_least is not None and self.value < self.at_least
        return too_low or (self.at_most is not None and self.value > self.at_most)


class UnavailableError(Exception):
    """A benchmark cannot run on this machine. The message says what it needs."""


def real_data() -> Path:
    """The folder with `cases/`, `data/` and `tools/`."""
    folder = os.environ.get("HEADRACE_TEST_DATA")
    if not folder:
        raise UnavailableError("set HEADRACE_TEST_DATA to the folder of real data")
    return Path(folder).resolve()


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """A function's result, and the wall-clock seconds that it took."""
    began = time.perf_counter()
    return work(), time.perf_counter() - began

"""The time by which a solver must hand over its best valid result."""

import math
import os
import time
from dataclasses import dataclass
from datetime import datetime

from headrace.errors import InputError

VARIABLE = "HEADRACE_DEADLINE"


@dataclass(frozen=True)
class Deadline:
    """A wall-clock time, in seconds since the epoch. The default never comes."""

    at: float = math.inf

    @classmethod
    def from_environment(cls) -> "Deadline":
        """The deadline that the daily flow hands to a stage command, outside the command that DVC records."""
        text = os.environ.get(VARIABLE)
        if not text:
            return cls()
        try:
            return cls(datetime.fromisoformat(text).timestamp())
        except ValueError:
            raise InputError(f"{VARIABLE}={text!r} is not a time. Write it like 2025-01-31T10:30:00Z.") from None

    @property
    def seconds_left(self) -> float:
        return max(self.at - time.time(), 0.0)

    @property
    def passed(self) -> bool:
        return self.seconds_left == 0


NEVER = Deadline()

"""Sharing out the time before the deadline."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime

from headrace.solver.deadline import NEVER, VARIABLE, Deadline

SHARES = {"fetch": 0.25, "water-values": 0.5, "bid": 0.6}
"""The share of the time left after which a stage should hand over what it has. The rest is for those after it."""
OTHER_SHARE = 0.7
GRACE_SECONDS = 120
"""The least time that the last steps get: orders a little late may still be of use, and none at all are not."""


@dataclass(frozen=True)
class Limits:
    variables: dict[str, str]
    """Tell the command when to hand over its best result."""
    stop: Deadline
    """When it is killed."""
    hand_over: Deadline = NEVER


@dataclass(frozen=True)
class Gate:
    deadline: datetime | None
    reserve_seconds: float

    def limits(self, stage: str) -> Limits:
        if self.deadline is None:
            return Limits({}, NEVER)
        if stage in ("fallback", "orders", "report"):
            return Limits({}, Deadline(max(self.deadline.timestamp(), time.time() + GRACE_SECONDS)))
        stop = Deadline(self.deadline.timestamp() - self.reserve_seconds)
        hand_over = time.time() + SHARES.get(stage, OTHER_SHARE) * stop.seconds_left
        return Limits({VARIABLE: datetime.fromtimestamp(hand_over, UTC).isoformat()}, stop, Deadline(hand_over))

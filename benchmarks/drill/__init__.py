"""Thirty unattended mornings on mock feeds with SYNTHETIC series, then the loss of the machine, and a year's size.

Each morning is the flow that `headrace serve` starts, against a Prefect server. The days lie in the past, so the drill
stands in for the clock: it starts each morning, moves its deadline to a few minutes ahead, and starts it again after a
kill, as `serve` does. HEADRACE_DRILL_DAYS=N plays only the first N days.
"""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.drill.afterwards import audit_a_clone
from benchmarks.drill.month import DAYS, play
from benchmarks.drill.year import pruned_year
from benchmarks.figure import Figure


def measure() -> Iterator[Figure]:
    days = DAYS[: int(os.environ.get("HEADRACE_DRILL_DAYS", len(DAYS)))]
    with tempfile.TemporaryDirectory(prefix="headrace-drill-") as scratch:
        folder = Path(scratch).resolve()
        os.environ["DVC_SITE_CACHE_DIR"] = str(folder / "dvc")
        yield from play(folder, days)
        daily_bytes = yield from audit_a_clone(folder, days)
        yield from pruned_year(folder, daily_bytes)

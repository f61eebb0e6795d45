"""One scheduled run, in a process of its own."""

import os
import resource
from datetime import UTC, date, datetime
from pathlib import Path

from headrace.case.sections.production import ProductionSettings
from headrace.flows.schedule import scheduled

FULL_DISK_BYTES = 2048
"""No file may grow past this on the day of the full disk, so writes fail halfway as they would there."""


def morning(root: Path, day: date, deadline: float, log: Path, full_disk: bool) -> None:
    with Path(os.devnull if full_disk else log).open("a") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    if full_disk:
        os.environ["PYTHONDONTWRITEBYTECODE"] = "1"
        resource.setrlimit(resource.RLIMIT_FSIZE, (FULL_DISK_BYTES, FULL_DISK_BYTES))
    ProductionSettings.deadline_for = lambda *_: datetime.fromtimestamp(deadline, UTC)
    scheduled(str(root), day, return_state=True)

"""What a desk submits from: a folder per delivery day, filled only from a recorded run for that day."""

from contextlib import suppress
from datetime import date
from pathlib import Path

from headrace.files.atomic import write_json
from headrace.records.record import RunRecord
from headrace.records.stages.rollback import remove
from headrace.records.storage.objects import Store
from headrace.records.workspace import FORMAT, OUTBOX, Workspace

STATUS = "status.json"


def folder_of(workspace: Workspace, day: date) -> Path:
    return workspace.root / OUTBOX / day.isoformat()


def deliver(workspace: Workspace, store: Store, record: RunRecord) -> None:
    """Replace the day's folder as a whole, so that no order of an earlier run stays beside this run's."""
    names = {record.bids_file: "bids.csv", "data/offers/stack.csv": "offer_stack.csv"}
    names |= {path: Path(path).name for path in record.outputs("orders") if not path.endswith("/summary.json")}
    draft, earlier = workspace.scratch / "outbox", workspace.scratch / "outbox.earlier"
    remove(draft)
    remove(earlier)
    for path in names.keys() & record.files.keys():
        store.copy(record.files[path].md5, draft / names[path])
    status = record.model_dump(mode="json", include={"format", "run", "delivery_day", "status", "notices", "submit"})
    write_json(draft / STATUS, status)
    target = folder_of(workspace, record.delivery_day)
    target.parent.mkdir(exist_ok=True)
    if target.exists():
        target.rename(earlier)
    draft.rename(target)
    remove(earlier)
    write_json(workspace.root / OUTBOX / STATUS, status)


def announce(workspace: Workspace, day: date | None, status: str, *notices: str) -> None:
    """Say in `outbox/status.json` that a run is under way or has failed. A full disk must not hide the real error."""
    content = {"format": FORMAT, "run": None, "delivery_day": day and day.isoformat(), "status": status}
    with suppress(OSError):
        (workspace.root / OUTBOX / STATUS).unlink(missing_ok=True)
        write_json(workspace.root / OUTBOX / STATUS, content | {"notices": notices})

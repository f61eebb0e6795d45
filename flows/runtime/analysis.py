"""What the flows of backtests and studies share."""

from collections.abc import Callable
from pathlib import Path

from headrace.errors import HeadraceError, InputError
from headrace.records.storage.versioning import record_artifacts
from headrace.records.workspace import Workspace


def write_and_version(
    workspace: Workspace, out: Path, tag: str, write: Callable[[], object], unchanged: Callable[[], bool]
) -> str:
    """Write results to `out`, and version them with the inputs if those are `unchanged`. Return the new tag."""
    with workspace.locked():
        write()
        try:
            current = unchanged()
        except InputError:
            current = False
        if not current:
            what = tag.partition("/")[0]
            raise HeadraceError(
                f"{workspace.params} or its series changed while the {what} ran. {out} holds the results for the "
                f"earlier inputs, but they are not versioned. Run the {what} again."
            )
        return record_artifacts(workspace, out, tag)

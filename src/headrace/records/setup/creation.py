"""Making a workspace, and keeping the files that Headrace writes in it in step with the case."""

import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from headrace.case.document import Key
from headrace.case.loading import load_case
from headrace.case.model import Case
from headrace.errors import InputError
from headrace.files.atomic import write_json, write_text
from headrace.records.setup.case_inputs import NamedFiles, copy_inputs, named_files
from headrace.records.setup.case_text import edited_case
from headrace.records.setup.graph import code_text, graph_text, is_ours, required_sections
from headrace.records.storage.commits import start_repository
from headrace.records.workspace import CODE, CONTEXT, FORMAT, GRAPH, MARKER, OUTBOX, PARAMS, RAW, RAW_POINTER, Workspace
from headrace.settlement.handover import EVE

DEFAULT_EXAMPLE = "norway"

_FIXED = {
    ".dvc/config": "[core]\n    analytics = false\n    check_update = false\n",
    ".dvc/.gitignore": "/config.local\n/tmp\n/cache\n",
    ".dvcignore": f".venv/\n/{OUTBOX}/\n.draft-*\n~$*\n",
    # DVC takes `/data/*` to ignore the folder itself, and would then neither push nor pull `data/raw`.
    ".gitignore": f".venv/\n/{OUTBOX}/\n/dvc_plots/\n/data/?*\n"
    + "".join(f"!/{name}\n" for name in (RAW_POINTER, MARKER, CODE, CONTEXT, EVE)),
}
_ENTRIES = (".git", ".gitignore", ".dvcignore", "data", GRAPH, PARAMS, ".dvc")


def create_workspace(folder: Path, *, example: str | None = None, params: Path | None = None) -> Workspace:
    """Make a workspace from a built-in example, or from a case file whose series are copied in. Nothing is replaced."""
    if example is not None and params is not None:
        raise InputError("Give either --example or --params, not both.")
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise InputError(f"{folder} cannot be a folder, because a file is in the way. Choose another path.")
    if taken := [name for name in _ENTRIES if (folder / name).exists()]:
        raise InputError(f"{folder} already has {', '.join(taken)}, which `init` would replace. Choose a new folder.")
    with tempfile.TemporaryDirectory() as temporary:
        draft = Workspace(Path(temporary).resolve())
        _fill(draft, example or DEFAULT_EXAMPLE, params)
        folder.mkdir(parents=True, exist_ok=True)
        for name in _ENTRIES:
            shutil.move(draft.root / name, folder / name)
    return Workspace(folder.resolve())


def _fill(draft: Workspace, example: str, params: Path | None) -> None:
    if params is None:
        from headrace.examples.catalog import write_example

        text = case_text(write_example(example, draft.root), {})
    else:
        text = case_text(params, copy_inputs(load_case(params), params.parent, draft.root))
    for name, content in {PARAMS: text, **_FIXED}.items():
        write_text(draft.root / name, content)
    write_json(draft.root / MARKER, {"format": FORMAT})
    case = load_case(draft.params)
    write_pipeline(draft, case, named_files(case, draft.root))
    start_repository(draft.root)


def case_text(path: Path, changes: Mapping[Key, Any]) -> str:
    """A case file as a workspace needs it, with some values changed."""
    return edited_case(path, changes, required_sections())


def write_pipeline(workspace: Workspace, case: Case, named: Sequence[NamedFiles]) -> None:
    """Bring `dvc.yaml`, unless the user has edited it, and the files that it refers to up to date."""
    if is_ours(workspace.root / GRAPH):
        update(workspace.root / GRAPH, graph_text(case, workspace.root, named))
    update(workspace.root / CODE, code_text())
    for name in (CONTEXT, EVE):
        if not (workspace.root / name).exists():
            write_json(workspace.root / name, {"format": FORMAT}, compact=name == EVE)
    (workspace.root / RAW).mkdir(exist_ok=True)


def update(path: Path, text: str) -> None:
    """Write a file, or the one that it links to, unless it holds the text already."""
    if not path.is_file() or path.read_bytes() != text.encode():
        write_text(path.resolve(), text)


def provide_example(workspace: Workspace) -> None:
    """Generate the series of a workspace that is shipped without them, as the source checkout is."""
    example = workspace.marker.example
    if example is None or (workspace.root / RAW).exists():
        return
    from headrace.examples.catalog import write_example

    with tempfile.TemporaryDirectory(dir=workspace.scratch) as draft:
        write_example(example, Path(draft))
        (Path(draft) / RAW).rename(workspace.root / RAW)

"""How this installation differs from the one that made a record, and how to get that one back."""

import shlex
from pathlib import Path

from headrace.records.record import RunRecord
from headrace.records.stages.environment import COMMIT, CPU, UNKNOWN, versions
from headrace.records.stages.origin import EDITED, installed_origin

_NO_PACKAGES = ("headrace", COMMIT, CPU, "python", "platform")


def other_versions(record: RunRecord, code: Path | None = None) -> list[str]:
    """Each difference, as `numpy 2.3.0 → 2.4.1`. `code` is the record's copy of the stages' hashes."""
    now = versions()
    found = [
        f"{name} {then} → {now.get(name, 'none')}" for name, then in record.versions.items() if now.get(name) != then
    ]
    if code and code.is_file() and not _other_software(record):
        from headrace.records.setup.graph import code_text

        if code.read_text(encoding="utf-8") != code_text():
            found.append(f"headrace {now['headrace']} with other code")
    return found


def _other_software(record: RunRecord) -> bool:
    return any(versions().get(name) != then for name, then in record.versions.items() if name not in (CPU, "platform"))


def how_to_install(record: RunRecord, differences: list[str]) -> list[str]:
    """The commands that make the recorded installation, with comments. None if only the machine differs."""
    if all(difference.startswith((f"{CPU} ", "platform ")) for difference in differences):
        return []
    then = record.versions
    commit, repository = then.get(COMMIT, UNKNOWN), installed_origin().repository
    notes = ["# The code had changes beyond that commit, which no record holds."] if commit.endswith(EDITED) else []
    if commit == UNKNOWN:
        notes.append(f"# The record names no commit. Take the one that was installed on {record.started:%Y-%m-%d}.")
    if repository is None:
        notes.append("# In place of REPOSITORY, put the address or the file:// path of Headrace's git repository.")
    commit = "COMMIT" if commit == UNKNOWN else commit.removesuffix(EDITED)
    pins = [f"{name}=={version}" for name, version in then.items() if name not in _NO_PACKAGES]
    packages = shlex.join([f"headrace @ git+{repository or 'REPOSITORY'}@{commit}", *pins])
    python = shlex.quote(then.get("python", "3"))
    return [*notes, f"uv venv --python {python} then", f"uv pip install --python then {packages}"]

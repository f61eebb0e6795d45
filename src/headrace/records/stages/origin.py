"""Which commit of Headrace is installed, and where it came from."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from headrace.errors import HeadraceError
from headrace.records.storage.commits import git

EDITED = "+edited"
"""Follows the commit where the code had changes that were not committed."""
_CODE = ("src", "flows", "tasks")
_PLACE = "src/headrace/records/stages/commit.txt"


@dataclass(frozen=True)
class Origin:
    commit: str | None
    repository: str | None
    """An address from which git can clone."""


@cache
def installed_origin() -> Origin:
    direct_url = json.loads(distribution("headrace").read_text("direct_url.json") or "{}")
    return origin_of(Path(__file__).resolve().with_name("commit.txt"), direct_url)


def origin_of(stamp: Path, direct_url: dict[str, object]) -> Origin:
    """From a checkout, the installer's note of a git address (PEP 610), or the stamp of a build or a `git archive`."""
    if stamp.match(_PLACE) and ((root := stamp.parents[_PLACE.count("/")]) / ".git").exists():
        with suppress(HeadraceError):
            commit = git(root, "rev-parse", "HEAD").decode().strip()
            edited = git(root, "--no-optional-locks", "status", "--porcelain", "--", *_CODE)
            return Origin(commit + EDITED * bool(edited), root.as_uri())
    if isinstance(source := direct_url.get("vcs_info"), dict):
        return Origin(source["commit_id"], str(direct_url["url"]))
    stamped = stamp.read_text().strip() if stamp.is_file() else ""
    return Origin(stamped if re.fullmatch(r"[0-9a-f]{40,64}", stamped.removesuffix(EDITED)) else None, None)

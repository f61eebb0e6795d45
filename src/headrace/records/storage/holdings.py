"""The objects that each tagged commit needs: those of a run, a settlement, a study, a backtest or a pruning."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from pydantic import BaseModel, ValidationError

from headrace.records.storage.commits import Commits
from headrace.records.storage.objects import Digest, ObjectName

_AT_ONCE = 64
_JSON_IN_TREE = re.compile(rb"100644 (\w+\.json)\x00")


class _Listed(BaseModel):
    """What all their manifests have in common."""

    files: dict[str, Digest]
    listings: tuple[ObjectName, ...] = ()


def holdings(commits: Commits, tags: Sequence[str]) -> Iterator[tuple[str, dict[str, int]]]:
    """Each tag, with the size of each object by its name. The list of a folder has the size 0."""
    for first in range(0, len(tags), _AT_ONCE):
        found: dict[str, dict[str, int]] = {tag: {} for tag in tags[first : first + _AT_ONCE]}
        trees = zip(found, commits.read([(tag, "") for tag in found]), strict=True)
        places = [(tag, name.decode()) for tag, tree in trees for name in _JSON_IN_TREE.findall(tree or b"")]
        for (tag, _), content in zip(places, commits.read(places), strict=True):
            with suppress(ValidationError):
                listed = _Listed.model_validate_json(content or b"")
                found[tag] |= {file.md5: file.size for file in listed.files.values()} | dict.fromkeys(
                    listed.listings, 0
                )
        yield from found.items()

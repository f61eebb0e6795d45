"""What pruning leaves: packs of the files that stay, and commits that say where each object went.

A pack is a ZIP file in DVC's cache whose members are named as the objects were. A series that grows by a day differs
little from the day before, so a member may hold only what lies between the beginning and the end that it shares with
another, which is whole.
"""

import lzma
import struct
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZIP_LZMA, BadZipFile, ZipFile, ZipInfo

from pydantic import BaseModel, ValidationError

from headrace.errors import HeadraceError
from headrace.records.storage.commits import Commits

PRUNED, MANIFEST, PACK = "pruned", "pruned.json", "pack.zip"
LARGEST_CHANGE = 0.1
"""The share of a file that may differ from its base. With more, it is stored whole and becomes the next base."""
_SHARED = struct.Struct(">QQ")
_SMALL_BYTES = 20_000


class PackError(HeadraceError):
    """A pack is gone or damaged."""


class _PackFile(BaseModel):
    md5: str
    sha256: str
    size: int


class Manifest(BaseModel):
    """`pruned.json`, in the commit tagged `pruned/N`."""

    format: int = 1
    tags: list[str]
    """The records that were pruned."""
    dropped: dict[str, str]
    """Each object that was let go, with the run that recomputes it."""
    packed: dict[str, str | None]
    """Each member of the pack, with its base unless it is whole."""
    bases: dict[str, str]
    """The new bases, by the path that they had."""
    files: dict[str, _PackFile]


@dataclass
class Pruned:
    """All the manifests together."""

    tags: set[str] = field(default_factory=set)
    dropped: dict[str, str] = field(default_factory=dict)
    packed: dict[str, tuple[str, str | None]] = field(default_factory=dict)
    """The pack and the base of each object."""
    bases: dict[str, str] = field(default_factory=dict)

    def add(self, manifest: Manifest) -> None:
        self.tags.update(manifest.tags)
        self.dropped |= manifest.dropped
        self.packed |= {name: (manifest.files[PACK].md5, base) for name, base in manifest.packed.items()}
        self.bases |= manifest.bases

    def packs_of(self, name: str) -> set[str]:
        pack, base = self.packed[name]
        return {pack, self.packed[base][0]} if base in self.packed else {pack}


def read_pruned(commits: Commits) -> Pruned:
    """A manifest that cannot be read is passed over: its files then count as missing."""
    tags = sorted(commits.tags(PRUNED), key=lambda tag: (len(tag), tag))
    pruned = Pruned()
    for content in commits.read([(tag, MANIFEST) for tag in tags]) if tags else ():
        try:
            pruned.add(Manifest.model_validate_json(content or b""))
        except (ValidationError, KeyError):
            continue
    return pruned


def unpack(pruned: Pruned, name: str, place: Callable[[str], Path]) -> bytes:
    """An object's content. `place` says where a pack lies."""
    try:
        pack, base = pruned.packed[name]
        with ZipFile(place(pack)) as archive:
            member = archive.read(name)
        return member if base is None else _joined(unpack(pruned, base, place), member)
    except (OSError, EOFError, KeyError, RuntimeError, BadZipFile, lzma.LZMAError, zlib.error, struct.error) as error:
        raise PackError(f"{name} cannot be unpacked: {error}") from None


def pack(archive: ZipFile, name: str, content: bytes, base: bytes | None) -> bool:
    """Add an object to a pack. Say whether it went in as its difference from `base`."""
    member = content
    if base is not None:
        head = _common(base, content)
        tail = _common(base[head:][::-1], content[head:][::-1])
        if len(content) - head - tail + _SHARED.size <= LARGEST_CHANGE * len(content):
            member = _SHARED.pack(head, tail) + content[head : len(content) - tail]
    archive.writestr(ZipInfo(name), member, ZIP_LZMA if len(member) > _SMALL_BYTES else ZIP_DEFLATED)
    return member is not content


def _joined(base: bytes, member: bytes) -> bytes:
    head, tail = _SHARED.unpack_from(member)
    return base[:head] + member[_SHARED.size :] + base[len(base) - tail :]


def _common(one: bytes, other: bytes) -> int:
    """The length of the beginning that two contents share."""
    low, high = 0, min(len(one), len(other))
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if one[low:middle] == other[low:middle] else (low, middle - 1)
    return low

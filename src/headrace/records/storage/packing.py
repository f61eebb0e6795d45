"""Writing a pack, and proving that it gives back what went in."""

import hashlib
import os
from pathlib import Path
from zipfile import ZipFile

from headrace.records.storage.objects import Store, StoreError
from headrace.records.storage.packs import PACK, Manifest, Pruned, pack, unpack

SMALLEST_BASE_BYTES = 4096


def write_pack(store: Store, path: Path, files: list[tuple[str, str]]) -> tuple[dict[str, str | None], dict[str, str]]:
    """Pack those of some (path, object) that no pack has. Return the base of each, and the new bases by their path."""
    packed: dict[str, str | None] = {}
    bases: dict[str, str] = {}
    with ZipFile(path, "w") as archive:
        for place, name in files:
            if name in packed or _is_packed(store, name):
                continue
            base = bases.get(place) or store.pruned.bases.get(place)
            base = base if base and (base in packed or _is_packed(store, base)) else None
            store.fetch([base] if base else [])
            content = store.path(name).read_bytes()
            as_difference = pack(archive, name, content, store.path(base).read_bytes() if base else None)
            packed[name] = base if as_difference else None
            if not as_difference and len(content) >= SMALLEST_BASE_BYTES:
                bases[place] = name
    return packed, bases


def _is_packed(store: Store, name: str) -> bool:
    """Whether an earlier pack still gives an object. One that was damaged since must not be relied on."""
    if name not in store.pruned.packed:
        return False
    store.fetch_if_possible(store.pruned.packs_of(name))
    return all(map(store.is_whole, store.pruned.packs_of(name)))


def require_unpacking(store: Store, manifest: Manifest) -> None:
    trial = Pruned(packed=dict(store.pruned.packed))
    trial.add(manifest)
    for name in manifest.packed:
        if hashlib.md5(unpack(trial, name, store.in_cache), usedforsecurity=False).hexdigest() != name:
            raise StoreError(f"{store.path(name)} does not come out of its pack as it went in. It was not pruned.")
    with store.in_cache(manifest.files[PACK].md5).open("rb") as stream:
        os.fsync(stream.fileno())

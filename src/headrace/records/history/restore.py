"""Getting a recorded run's files back."""

from collections.abc import Collection
from pathlib import Path

from headrace.records.record import RunRecord
from headrace.records.storage.objects import Store, StoreError


def faults(store: Store, record: RunRecord, paths: Collection[str]) -> list[str]:
    """What is wrong with the stored copies of some of a run's files. The remote is asked for those that are absent."""
    store.fetch({record.files[path].md5 for path in paths})
    return [f"{path} {fault}" for path in paths if (fault := store.fault(record.files[path]))]


def lay_out(store: Store, record: RunRecord, folder: Path, paths: Collection[str]) -> None:
    """Copy some of a run's files to their places below a folder, after checking them all."""
    if found := faults(store, record, paths):
        raise StoreError(f"{record.run}: {found[0]}. `headrace audit` lists every fault.")
    for path in paths:
        store.copy(record.files[path].md5, folder / path)

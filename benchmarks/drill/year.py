"""The size of a pruned year of default days, from one such day and the drill's daily overhead.

HEADRACE_DEFAULT_DAY may name a workspace that holds such a day, which is only read. Otherwise one is run on real data.
"""

import io
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from zipfile import ZipFile

from benchmarks.drill.afterwards import disk_bytes
from benchmarks.figure import Figure, real_data
from headrace.records.history.prune import RECOMPUTED
from headrace.records.setup.graph import STEPS
from headrace.records.storage.objects import is_under
from headrace.records.storage.packs import pack
from headrace.records.workspace import CUTS, RAW
from tests.records.builders import contents

SAMPLED_EVERY_DAYS = 14


def pruned_year(folder: Path, overhead_bytes_a_day: float) -> Iterator[Figure]:
    root = _default_day(folder)
    files = contents(root, "data")
    going = {path for name in RECOMPUTED for path in contents(root, STEPS[name].out) if "summary.json" not in path}
    staying = {path: content for path, content in files.items() if path not in going}
    staying["a settlement's cuts"] = json.dumps(json.loads(files[CUTS])["stages"][3]).encode()
    whole = sum(map(len, files.values()))
    results = sum(_packed(content, None)[0] for path, content in staying.items() if not is_under(path, RAW))
    series = sum(_a_year_of(content) for path, content in staying.items() if is_under(path, RAW))
    # The outbox holds no more than the orders and the bids.
    daily = results + disk_bytes(root / "data/orders", root / "data/bids") + overhead_bytes_a_day
    yield Figure("a year of default days, unpruned", 365 * whole / 1e6, "MB")
    yield Figure("a pruned default day, without its series", daily / 1e3, "kB")
    yield Figure("a year's versions of its series, packed", series / 1e6, "MB")
    total = 365 * daily + series + 2 * whole  # The last day is in the cache and in the working copy.
    yield Figure("a year pruned with --keep-days 1", total / 1e6, "MB", at_most=300)
    yield Figure("each further day that is kept whole", whole / 1e6, "MB")


def _default_day(folder: Path) -> Path:
    if given := os.environ.get("HEADRACE_DEFAULT_DAY"):
        return Path(given).resolve()
    root, case = folder / "default", real_data() / "cases" / "norway.yaml"
    for arguments in (("init", root, "--params", case), ("run", root, "--direct")):
        subprocess.run([sys.executable, "-m", "headrace", *map(str, arguments)], check=True, capture_output=True)
    return root


def _packed(content: bytes, base: bytes | None) -> tuple[int, bool]:
    with ZipFile(stream := io.BytesIO(), "w") as archive:
        as_difference = pack(archive, "0" * 32, content, base)
    return len(stream.getvalue()), as_difference


def _a_year_of(table: bytes) -> int:
    """The packed size of a table's last 365 versions, had it grown by a day each morning."""
    lines = table.splitlines(keepends=True)
    rows_a_day = max(sum(line[:10] == lines[-100][:10] for line in lines[-300:]), 1)
    total, base = 0, None
    for age in range(364, -1, -SAMPLED_EVERY_DAYS):
        version = b"".join(lines[: len(lines) - age * rows_a_day])
        size, as_difference = _packed(version, base)
        total += size * (SAMPLED_EVERY_DAYS if as_difference else 1)
        base = base if as_difference else version
    return total

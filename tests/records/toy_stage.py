"""A stand-in for any stage command that takes milliseconds: `toy_stage.py STAGE --params FILE ... --out DIR`.

Its result is a hash of what the real stage would read. Halfway through writing, it runs `hooks/STAGE` if there is one.
"""

import hashlib
import json
import re
import subprocess
import sys
from pathlib import Path

stage, options = sys.argv[1], dict(zip(sys.argv[2::2], sys.argv[3::2], strict=True))
out, params = Path(options.pop("--out")), Path(options.pop("--params")).read_text()
day = re.search(r"delivery_day: .([-\d]+)", params)[1]
points = re.search(r"price_points: (\d+)", params)[1]
sources = {"ingest": ["data/raw"], "report": ["data/bids"]}.get(stage) or options.values()
files = [file for source in map(Path, sources) for file in ([source] if source.is_file() else source.rglob("*"))]
content = (
    day + (points if stage == "bid" else "") + "".join(file.read_text() for file in sorted(files) if file.is_file())
)
result = {"of": hashlib.sha256(f"{stage} {content}".encode()).hexdigest()}

out.mkdir(parents=True)
with Path("calls.log").open("a") as log:
    log.write(f"{stage}\n")
names = {
    "scenarios": ["full.parquet", "reduced.parquet", "test.parquet"],
    "lattice": ["lattice.json"],
    "water-values": ["cuts.json"],
    "orders": ["bid_matrix.csv"],
}
for name in names.get(stage, ["result.json"]):
    (out / name).write_text(json.dumps(result))
if stage == "bid":
    (out / "scenario.csv").write_text(
        f"time,price_eur_mwh,volume_mw\n{day}T10:00:00Z,20,0\n{day}T10:00:00Z,30,{points}\n"
    )
if (hook := Path("hooks", stage)).exists() and (status := subprocess.call(["/bin/sh", hook])):
    sys.exit(status)
if not (out / "summary.json").exists():
    (out / "summary.json").write_text(json.dumps(result))

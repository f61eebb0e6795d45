"""A tiny case on synthetic series, and workspaces for it."""

import math
import os
import shutil
import subprocess
import sys
import time
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from headrace.records.setup.creation import create_workspace

DAY = date(2024, 10, 10)
NEXT_DAY = DAY + timedelta(1)
STAGES = ["ingest", "scenarios", "lattice", "water-values", "bid", "orders", "evaluate", "hedge", "report"]

CASE = """\
# A made-up lake on synthetic series.
format: 1
synthetic: true
delivery_day: 2024-10-10  # The day to bid for.
seed: 1
series:
  spot: {file: prices.csv}
  river: {file: river.csv}  # Daily.
market: {timezone: Europe/Oslo, price: spot}
plant:
  reservoirs:
    lake: {max_mm3: 20, start_mm3: 10, inflow: {series: river}}
  turbines:
    unit: {from: lake, curve: [[10, 20], [14, 27]]}
scenarios: {horizon_days: 2, training_weeks: 2, count: 12, reduced: 4, test_count: 8}
lattice: {horizon_days: 28, stage_days: 2, price_states: 1, outcomes: 2}
water_values: {iterations: 4, simulations: 4, end: {value_eur_mm3: {lake: 25000}}}
hedge: {paths: 12}
bidding:
  methods: [scenario]
  price_points: 4
"""


def write_case(folder, price_days=90, flow_days=800, day=DAY):
    """The case file, beside series that reach five days past its delivery day."""
    folder.mkdir(parents=True, exist_ok=True)
    end = datetime.combine(day + timedelta(5), datetime.min.time(), UTC)
    hours = [(end - timedelta(hours=n), n) for n in range(24 * price_days, 0, -1)]
    prices = [f"{at:%Y-%m-%dT%H:%MZ},{45 + 9 * math.sin(at.hour / 3.8) + 4 * math.sin(n * n):.1f}\n" for at, n in hours]
    flows = [
        f"{end.date() - timedelta(n)},{6 + 2 * math.sin(n / 58) + math.sin(n * n):.1f}\n"
        for n in range(flow_days, 0, -1)
    ]
    (folder / "prices.csv").write_text("".join(["time,price_eur_mwh\n", *prices]))
    (folder / "river.csv").write_text("".join(["date,flow_m3s\n", *flows]))
    (folder / "case.yaml").write_text(CASE.replace(str(DAY), str(day)))
    return folder / "case.yaml"


def tiny_workspace(folder):
    return create_workspace(folder / "workspace", params=write_case(folder / "case")).root


def toy_workspace(folder):
    """A workspace with the real graph, whose commands are all `toy_stage.py`."""
    root = create_workspace(folder / "workspace", params=write_case(folder / "case", 1, 1)).root
    shutil.copy(Path(__file__).with_name("toy_stage.py"), root)
    edit(root / "dvc.yaml", "cmd: headrace", "cmd: python -IS toy_stage.py")
    edit(root / "dvc.yaml", "    deps:\n", "    deps:\n      - toy_stage.py\n")
    (root / "hooks").mkdir()
    return root


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def hook(root, stage, script, once=True):
    """Have a toy stage run a shell script halfway through its work."""
    (root / "hooks" / stage).write_text(f"rm hooks/{stage}\n{script}" if once else script)


def calls(root):
    """The toy stages that have run since the last call."""
    log = root / "calls.log"
    called = log.read_text().split() if log.exists() else []
    log.unlink(missing_ok=True)
    return called


def contents(root, *names):
    """The bytes of every file at or below some paths, by default all that a run reads and writes."""
    paths = [root / name for name in names or ("data", "params.yaml", "dvc.yaml", "dvc.lock")]
    files = [file for path in paths for file in (path, *path.rglob("*")) if file.is_file()]
    return {file.relative_to(root).as_posix(): file.read_bytes() for file in files}


def outcomes(record):
    return {stage.name: stage.outcome for stage in record.stages}


def git(root, *arguments):
    identity = ("-c", "user.name=Test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false")
    return subprocess.run(["git", *identity, *arguments], cwd=root, check=True, capture_output=True, text=True).stdout


def dvc(root, *arguments):
    """DVC's own command line, as a user would call it."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "DVC_NO_ANALYTICS": "1", "DVC_SITE_CACHE_DIR": str(root.parent / "site")}
    done = subprocess.run(
        [sys.executable, "-m", "dvc", *arguments], cwd=root, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def start(*arguments, **options):
    """The command line in a process of its own."""
    command = [sys.executable, "-m", "headrace", *map(str, arguments)]
    return subprocess.Popen(command, stderr=subprocess.STDOUT, text=True, **{"stdout": subprocess.PIPE} | options)


def wait_for(condition, seconds=180, pause=0.05):
    """The first true value of `condition`. The limit only keeps a broken test from hanging."""
    until = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < until, "waited in vain"
        time.sleep(pause)
    return value

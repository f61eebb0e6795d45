"""A workspace that commit 2f978a7 made and ran goes on working. Never make the archive anew.

It holds the small synthetic `norway` example with one complete run, and `dvc.yaml` as that release wrote it. Plotly's
script was left out of the report, to keep it small.
"""

import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

DAY, NEXT = "2024-10-10", "2024-10-11"
BIN = Path(sys.executable).parent


@pytest.fixture
def old(tmp_path, monkeypatch):
    monkeypatch.setenv("DVC_SITE_CACHE_DIR", str(tmp_path / "dvc"))
    monkeypatch.setenv("HEADRACE_WORKERS", "1")
    with tarfile.open(Path(__file__).with_name("workspace.tar.xz")) as archive:
        archive.extractall(tmp_path / "old", filter="data")
    return tmp_path / "old"


def names_in(root):
    """The files that other programs read, with their columns, and the first-level keys of the summaries."""
    found = set()
    for path in (path for folder in ("data", "outbox") for path in (root / folder).rglob("*") if path.is_file()):
        name = path.relative_to(root).as_posix().replace(NEXT, DAY)
        found.add(name)
        if path.suffix == ".csv":
            found |= {
                f"{name}:{word}" for word in path.read_text().partition("\n")[0].split(",") if word.isidentifier()
            }
        if path.name in ("summary.json", "status.json"):
            found |= {f"{name}:{key}" for key in json.loads(path.read_text())}
    return found


def test_it_opens_audits_and_restores(old, headrace, tmp_path):
    assert headrace("runs", old).stdout.splitlines()[1].split()[:3] == [f"run/{DAY}/1", "complete", "scenario"]
    assert headrace("check", old).returncode == 0
    assert headrace("audit", old, DAY, "--restore", tmp_path / "then").returncode == 0
    for name in ("params.yaml", "data/bids/scenario.csv", "data/water_values/cuts.json", "data/hedge/positions.csv"):
        assert (tmp_path / "then" / name).read_bytes() == (old / name).read_bytes()
    assert "lake" in headrace("explain", old, f"{DAY}T12:00").stdout


def test_it_runs_on_and_writes_all_that_it_wrote(old, headrace):
    released, sent = names_in(old), (old / "outbox" / DAY / "status.json").read_bytes()
    done = headrace("run", old, "--day", NEXT, "--direct")
    assert done.returncode == 0, done.stderr
    assert (old / "outbox" / DAY / "status.json").read_bytes() == sent
    (old / "outbox" / DAY).rename(old / "sent")
    assert released - names_in(old) == set()
    assert [headrace("audit", old, day).returncode for day in (DAY, NEXT)] == [0, 0]
    assert f"delivery_day: {DAY} → {NEXT}" in headrace("diff", old, DAY, NEXT).stdout


def test_dvc_repro_follows_the_released_graph(old):
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "DVC_NO_ANALYTICS": "1"}
    released, params = names_in(old), old / "params.yaml"
    params.write_text(params.read_text().replace(DAY, NEXT))
    done = subprocess.run([BIN / "dvc", "repro"], cwd=old, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (old / "data/bids/scenario.csv").read_text().splitlines()[1].startswith(f"{DAY}T22:00:00Z")
    assert released - names_in(old) == set()

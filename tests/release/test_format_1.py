"""A workspace that release 0.1.0 recorded. Every later release must audit it, so never make the archive anew.

It holds the tiny synthetic case without its report: a complete run, and a fallback for the next day.
"""

import hashlib
import tarfile
from pathlib import Path

import pytest

from headrace.bidding.curves import read_bids
from headrace.case.loading import load_case
from headrace.water_values.cuts_file import read_cuts


@pytest.fixture
def old(tmp_path):
    with tarfile.open(Path(__file__).with_name("format_1.tar.xz")) as archive:
        archive.extractall(tmp_path / "old", filter="data")
    return tmp_path / "old"


def test_its_runs_are_listed_verified_and_compared(old, headrace):
    assert [line.split()[:3] for line in headrace("runs", old).stdout.splitlines()[1:]] == [
        ["run/2024-10-10/1", "complete", "scenario"],
        ["run/2024-10-11/1", "fallback", "marginal_cost"],
    ]
    assert [headrace("audit", old, day).returncode for day in ("2024-10-10", "2024-10-11")] == [0, 0]
    changes = headrace("diff", old, "2024-10-10", "2024-10-11").stdout
    assert "delivery_day: 2024-10-10 → 2024-10-11" in changes
    assert "method: scenario → marginal_cost" in changes


def test_a_day_is_restored_and_its_files_are_still_understood(old, headrace, tmp_path):
    then = tmp_path / "then"
    assert headrace("audit", old, "2024-10-10", "--restore", then).returncode == 0
    bids = then / "data/bids/scenario.csv"
    assert hashlib.sha256(bids.read_bytes()).hexdigest().startswith("488db100722839c8")
    assert len(read_bids(bids).curves) == 24
    plant = load_case(then / "params.yaml").require_plant()
    assert list(read_cuts(then / "data/water_values/cuts.json", plant).reservoirs) == ["lake"]
    explained = headrace("explain", old, "2024-10-10T12:00")
    assert (explained.returncode, "lake" in explained.stdout) == (0, True), explained.stderr

"""Fourteen days in a row of run, submitted and settle on the Norwegian case, through a clock change, at small sizes."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.figure import Figure, real_data
from headrace.clock import day_start

FIRST, DAYS, ZONE = date(2019, 10, 20), 14, "Europe/Oslo"
MM3_PER_M3S_HOUR = 0.0036
SMALL = {
    "scenarios": {"count": 200, "reduced": 20, "test_count": 100, "horizon_days": 2},
    "lattice": {"horizon_days": 182, "stage_days": 7, "price_states": 1, "outcomes": 3},
    "water_values": {"iterations": 8, "simulations": 0},
    "bidding": {"methods": ["scenario"], "follow_commitment": True},
    "hedge": {"paths": 12},
    "production": {"water_values_every_days": 7},
}


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from close_days(Path(folder))


def close_days(folder: Path) -> Iterator[Figure]:
    source, root = real_data() / "cases" / "norway.yaml", folder / "desk"
    case = yaml.safe_load(source.read_text()) | SMALL
    for series in case["series"].values():
        series["file"] = str((source.parent / series["file"]).resolve())
    for lake in case["plant"]["reservoirs"].values():
        lake["start_mm3"] = {"settled": True, "first": lake["start_mm3"]}
    (folder / "case.yaml").write_text(yaml.safe_dump(case, sort_keys=False))
    _headrace("init", root, "--params", folder / "case.yaml")
    days, started, complete = [FIRST + timedelta(number) for number in range(DAYS)], [], 0
    for day in days:
        complete += _headrace("run", root, "--day", day, "--direct", "--unattended", check=False)
        started.append(json.loads((root / "data/bids/summary.json").read_text())["start_mm3"])
        _headrace("submitted", root, day)
        _headrace("settle", root, day, "--direct")
    yield Figure("days complete", complete, "days", at_least=DAYS)
    settled = [root / "data/settlement" / str(day) for day in days]
    ended = [json.loads((one / "summary.json").read_text())["end_mm3"] for one in settled]
    steps = [abs(start[name] - end[name]) for start, end in zip(started[1:], ended, strict=False) for name in end]
    yield Figure("largest step from a day's end to the next bids' start", max(steps), "Mm³", at_most=1e-6)
    yield Figure("largest error in a day's balance", max(_error_mm3(case, one) for one in settled), "Mm³", at_most=1e-4)
    periods = pd.concat([pd.read_csv(one / "commitment.csv") for one in settled])
    hours = (day_start(days[-1] + timedelta(1), ZONE) - day_start(FIRST, ZONE)) / timedelta(hours=1)
    yield Figure("periods settled", len(periods), "hours", at_least=hours, at_most=hours)
    yield Figure("energy sold", periods["commitment_mw"].sum(), "MWh", at_least=1)
    drift = 100 * _drift_mwh(case, settled) / periods["commitment_mw"].sum()
    yield Figure("stored energy against the measured river", drift, "% of the sales", at_most=1)
    yield Figure("scheduled imbalance", periods["imbalance_mw"].abs().sum(), "MWh")
    names = [name for day in days for name in (str(day), f"settle/{day}")]
    audited = sum(_headrace("audit", root, name, check=False) for name in names)
    yield Figure("runs and settlements that audit", audited, "records", at_least=len(names))
    change = days[7]
    rerun = sum(_headrace("audit", root, name, "--rerun", check=False) for name in (change, f"settle/{change}"))
    yield Figure("of the 25-hour day's two records, those that rerun", rerun, "records", at_least=2)


def _headrace(*arguments: object, check: bool = True) -> bool:
    done = subprocess.run([sys.executable, "-m", "headrace", *map(str, arguments)], capture_output=True, text=True)
    if done.returncode and check:
        raise RuntimeError(f"headrace {arguments[0]} failed:\n{done.stderr}")
    return done.returncode == 0


def _used_mm3(case: dict, settled: Path) -> dict[str, float]:
    """Each turbine's water, from its scheduled power and its curve."""
    used = {}
    for name, rows in pd.read_csv(settled / "units.csv").groupby("unit"):
        flow, power = np.array([[0, 0], *case["plant"]["turbines"][name]["curve"]]).T
        used[str(name)] = MM3_PER_M3S_HOUR * np.interp(rows["power_mw"], power, flow).sum()
    return used


def _error_mm3(case: dict, settled: Path) -> float:
    used, water = _used_mm3(case, settled), pd.read_csv(settled / "water.csv", index_col="reservoir")
    left = water.eval("start_mm3 + inflow_mm3 + correction_mm3 - spill_mm3 - end_mm3")
    passed = used["g1"] + water.loc["upper", "spill_mm3"]
    return max(abs(left["upper"] - used["g1"]), abs(left["lower"] + passed - used["g2"] - used["g3"]))


def _drift_mwh(case: dict, settled: list[Path]) -> float:
    """The energy in the lakes at the end, against the first, the measured river and the water that the sales took.

    No single lake can be checked so: where less reached the pond than expected, the sales took more from above it.
    The last day is not measured yet, and counts as booked.
    """
    plant, river = case["plant"], pd.read_csv(case["series"]["river"]["file"], index_col=0).iloc[:, 0]
    best = {name: unit["curve"][0][1] / unit["curve"][0][0] for name, unit in plant["turbines"].items()}
    fall = pd.Series({"upper": best["g1"], "lower": best["g2"]}) / MM3_PER_M3S_HOUR
    worth = pd.Series({"upper": fall.sum(), "lower": fall["lower"]})
    scale = pd.Series({name: lake["inflow"]["scale"] for name, lake in plant["reservoirs"].items()})
    stored = worth @ pd.Series({name: lake["start_mm3"]["first"] for name, lake in plant["reservoirs"].items()})
    for one in settled:
        water, hours = pd.read_csv(one / "water.csv", index_col="reservoir"), len(pd.read_csv(one / "commitment.csv"))
        inflow = water["inflow_mm3"] if one == settled[-1] else scale * river[one.name] * hours * MM3_PER_M3S_HOUR
        used = _used_mm3(case, one)
        left = water["spill_mm3"] + pd.Series({"upper": used["g1"], "lower": used["g2"] + used["g3"]})
        stored += worth @ inflow - fall @ left
    return abs(stored - worth @ water["end_mm3"])

"""Whether a recomputed stage gave the same bytes, the same decision, or something different."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from headrace.bidding.curves import read_bids
from headrace.errors import InputError
from headrace.records.history.closeness import Gap, distance
from headrace.records.setup.graph import STEPS
from headrace.uncertainty.scenarios.table import read_scenarios

SAME_BYTES, SAME_DECISION, DIFFERENT = "the same bytes", "the same decision", "different"
"""Of a whole run."""
IDENTICAL, WITHIN_TOLERANCE, DIFFERS = "identical", "within tolerance", "differs"
"""The same of a stage."""
BID_FACTOR = 10
"""Bids that are worth the same may commit so many times the tolerance differently, as a share of the largest bid."""

BEFORE_THE_BIDS = ("ingest", "scenarios", "lattice", "water-values")
"""Their results matter through the bids that are made from them."""
_DECISIVE = {
    "bid": {"summary.json": r".*\.objective_eur|start_mm3\..*", "{submit}.csv": ".*"},
    "evaluate": {"summary.json": r".*\.(mean|std|cvar10)_eur"},
    "hedge": {"summary.json": r"(un)?hedged\..*_eur", "positions.csv": ".*"},
    "report": {},
}
"""Where an optimum need not be unique: the files, and the columns or keys in them, that make a stage's decision."""


@dataclass
class Comparison:
    """A stage's recomputed files against the recorded ones."""

    faults: list[str] = field(default_factory=list)
    largest: float = 0.0
    """Of the gaps between the numbers that were compared."""
    unread: list[str] = field(default_factory=list)
    """The files that differ and hold no plain numbers, or whose recorded copy was pruned."""
    bids_share: float | None = None

    def words(self) -> str:
        found = [f"{WITHIN_TOLERANCE}, at most {self.largest:.1e}"]
        if self.bids_share is not None:
            found.append(f"equally good bids that commit {self.bids_share:.1e} differently")
        if self.unread:
            found.append(f"not compared: {', '.join(Path(path).name for path in self.unread)}")
        return "; ".join(found)

    def note(self, path: str, gap: Gap | None, tolerance: float) -> None:
        if gap is None:
            self.unread.append(path)
        elif gap.share > tolerance:
            self.faults.append(f"{path} differs: {gap.where}")
        else:
            self.largest = max(self.largest, gap.share)


def compare_numbers(recorded: Mapping[str, Path | None], root: Path, tolerance: float) -> Comparison:
    """Every number of some files below `root`, against the recorded copy of each unless that was pruned."""
    found = Comparison()
    for path, copy in recorded.items():
        found.note(path, distance(copy, root / path) if copy else None, tolerance)
    return found


def compare_decision(
    stage: str, submit: str, recorded: Mapping[str, Path | None], root: Path, tolerance: float
) -> Comparison | None:
    """The same for only what makes a stage's decision. None for a stage of which everything does."""
    if stage not in _DECISIVE:
        return None
    found, decisive = Comparison(), {name.format(submit=submit): keys for name, keys in _DECISIVE[stage].items()}
    for path, copy in recorded.items():
        keys = decisive.get(Path(path).name)
        if keys is None or copy is None:
            found.unread.append(path)
        elif Path(path).match(f"{STEPS['bid'].out}/*.csv"):
            if (share := _committed_differently(copy, root / path, root)) > BID_FACTOR * tolerance:
                found.faults.append(
                    f"{path} differs: it commits {share:.2%} of the largest bid differently, on average"
                )
            found.bids_share = max(found.bids_share or 0.0, share)
        else:
            found.note(path, distance(copy, root / path, keys), tolerance)
    return found


def _committed_differently(recorded: Path, made: Path, root: Path) -> float:
    """The expected gap between two sets of curves at the scenarios' prices, as a share of the largest volume."""
    named = made.with_name(f".recorded{made.suffix}")  # A table is read by its extension.
    named.write_bytes(recorded.read_bytes())
    try:
        before, after = read_bids(named), read_bids(made)
        scenarios = read_scenarios(root / STEPS["bid"].options["scenarios"])
    except InputError:
        return math.inf
    finally:
        named.unlink()
    if not before.time.equals(after.time):
        return math.inf
    prices = scenarios.price_eur_mwh[:, scenarios.time.searchsorted(before.time, side="right") - 1]
    apart_mw = scenarios.probability @ np.abs(before.commitment_mw(prices) - after.commitment_mw(prices))
    return float(apart_mw.mean() / max(1.0, *(np.abs(curve.volume_mw).max() for curve in before.curves)))

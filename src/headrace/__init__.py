"""Planning for a hydropower producer: scenarios, water values, bids and hedges.

The public API is what `__all__` lists. Each name is imported when it is first used, so that commands start quickly.
"""

import sys
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from headrace.moved import OldPaths

if TYPE_CHECKING:
    from headrace.bidding.curves import Bids
    from headrace.bidding.methods.registry import make_bids
    from headrace.bidding.request import BidRequest
    from headrace.case.loading import load_case
    from headrace.case.model import Case
    from headrace.errors import HeadraceError, InputError
    from headrace.flows.backtest import run_backtest
    from headrace.flows.day.launch import run_day
    from headrace.hedging.hedge import compute_hedge
    from headrace.plant.description import Plant
    from headrace.records.setup.creation import create_workspace
    from headrace.series.preparing.ingest import ingest
    from headrace.series.reader import read_series
    from headrace.simulation.evaluation import evaluate_bids
    from headrace.uncertainty.lattice.fitting import make_lattice
    from headrace.uncertainty.lattice.stages import Lattice
    from headrace.uncertainty.scenarios.fitting import make_scenarios
    from headrace.uncertainty.scenarios.table import Scenarios
    from headrace.water_values.compute import compute_water_values
    from headrace.water_values.cuts.by_stage import Cuts

sys.meta_path.insert(0, OldPaths())

_HOMES = {
    "BidRequest": "bidding.request",
    "Bids": "bidding.curves",
    "Case": "case.model",
    "Cuts": "water_values.cuts.by_stage",
    "HeadraceError": "errors",
    "InputError": "errors",
    "Lattice": "uncertainty.lattice.stages",
    "Plant": "plant.description",
    "Scenarios": "uncertainty.scenarios.table",
    "compute_hedge": "hedging.hedge",
    "compute_water_values": "water_values.compute",
    "create_workspace": "records.setup.creation",
    "evaluate_bids": "simulation.evaluation",
    "ingest": "series.preparing.ingest",
    "load_case": "case.loading",
    "make_bids": "bidding.methods.registry",
    "make_lattice": "uncertainty.lattice.fitting",
    "make_scenarios": "uncertainty.scenarios.fitting",
    "read_series": "series.reader",
    "run_backtest": "flows.backtest",
    "run_day": "flows.day.launch",
}
__all__ = [
    "BidRequest",
    "Bids",
    "Case",
    "Cuts",
    "HeadraceError",
    "InputError",
    "Lattice",
    "Plant",
    "Scenarios",
    "compute_hedge",
    "compute_water_values",
    "create_workspace",
    "evaluate_bids",
    "ingest",
    "load_case",
    "make_bids",
    "make_lattice",
    "make_scenarios",
    "read_series",
    "run_backtest",
    "run_day",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'headrace' has no attribute {name!r}")
    return resolve_name(f"headrace.{_HOMES[name]}:{name}")

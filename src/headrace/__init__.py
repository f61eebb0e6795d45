"""Planning for a hydropower producer: scenarios, water values, bids and hedges.

The public API is what `__all__` lists. Each name is imported when it is first used, so that commands start quickly.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from headrace.bidding.curves import Bids
    from headrace.bidding.methods import make_bids
    from headrace.bidding.request import BidRequest
    from headrace.case.loading import load_case
    from headrace.case.model import Case
    from headrace.errors import HeadraceError, InputError
    from headrace.flows.backtest import run_backtest
    from headrace.flows.daily import run_day
    from headrace.hedging.hedge import compute_hedge
    from headrace.plant.description import Plant
    from headrace.records.creation import create_workspace
    from headrace.series.ingest import ingest
    from headrace.series.reader import read_series
    from headrace.simulation.evaluation import evaluate_bids
    from headrace.uncertainty.lattice import Lattice
    from headrace.uncertainty.lattice_model import make_lattice
    from headrace.uncertainty.scenario_model import make_scenarios
    from headrace.uncertainty.scenarios import Scenarios
    from headrace.water_values.compute import compute_water_values
    from headrace.water_values.cuts import Cuts

_HOMES = {
    "BidRequest": "bidding.request",
    "Bids": "bidding.curves",
    "Case": "case.model",
    "Cuts": "water_values.cuts",
    "HeadraceError": "errors",
    "InputError": "errors",
    "Lattice": "uncertainty.lattice",
    "Plant": "plant.description",
    "Scenarios": "uncertainty.scenarios",
    "compute_hedge": "hedging.hedge",
    "compute_water_values": "water_values.compute",
    "create_workspace": "records.creation",
    "evaluate_bids": "simulation.evaluation",
    "ingest": "series.ingest",
    "load_case": "case.loading",
    "make_bids": "bidding.methods",
    "make_lattice": "uncertainty.lattice_model",
    "make_scenarios": "uncertainty.scenario_model",
    "read_series": "series.reader",
    "run_backtest": "flows.backtest",
    "run_day": "flows.daily",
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

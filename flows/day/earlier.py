"""Taking results over from earlier runs: water values between refreshes, and the inputs of fallback bids."""

import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import takewhile
from pathlib import Path

from headrace.case.loading import load_case
from headrace.case.model import Case
from headrace.clock import period_starts
from headrace.errors import HeadraceError, InputError
from headrace.files.atomic import write_text
from headrace.market import Market
from headrace.plant.description import Plant
from headrace.plant.fingerprint import fingerprint
from headrace.records.history.restore import faults, lay_out
from headrace.records.record import WHOLE, RunRecord, runs_until
from headrace.records.setup.case_text import dumped_case
from headrace.records.setup.graph import STEPS
from headrace.records.storage.objects import Store, StoreError
from headrace.records.workspace import FALLBACK, PARAMS, Workspace
from headrace.tasks.bid_inputs import delivery_market
from headrace.tasks.inputs import day_start_of, starting_plant

FALLBACK_METHOD = "marginal_cost"
FALLBACK_CASE = f"{FALLBACK}/params.yaml"
SCENARIOS = STEPS["bid"].options["scenarios"]
SERIES = STEPS["ingest"].out


def good_runs(workspace: Workspace, store: Store, day: date, max_age_days: int, *stages: str) -> Iterator[RunRecord]:
    """Recent runs, latest first, in which some stages finished and whose copies of their outputs are whole."""
    for record in takewhile(lambda run: (day - run.delivery_day).days <= max_age_days, runs_until(workspace, day)):
        if all((stage := record.stage(name)) and stage.outcome in WHOLE for name in stages):
            try:
                if not faults(store, record, [PARAMS, *(path for name in stages for path in record.outputs(name))]):
                    yield record
            except StoreError:
                continue


def _case_of(store: Store, record: RunRecord) -> Case:
    return load_case(store.path(record.files[PARAMS].md5))


def _same_plant(one: Case, other: Case) -> bool:
    return fingerprint(one.require_plant()) == fingerprint(other.require_plant())


def fresh_enough(workspace: Workspace, store: Store, case: Case) -> RunRecord | None:
    """The run whose lattice and water values still serve, if they are young enough and their settings stand."""
    day, age = case.require_day(), case.production.water_values_every_days - 1
    record = next(good_runs(workspace, store, day, age, "lattice", "water-values"), None) if age else None
    if record is None or record.delivery_day == day:
        return None
    then = _case_of(store, record)
    alike = all(getattr(then, name) == getattr(case, name) for name in ("market", "lattice", "water_values", "futures"))
    return record if alike and _same_plant(then, case) else None


def last_water_values(workspace: Workspace, store: Store, case: Case) -> RunRecord:
    """The latest run with good water values for this plant."""
    age = case.production.fallback_max_age_days
    for record in good_runs(workspace, store, case.require_day(), age, "water-values"):
        if _same_plant(_case_of(store, record), case):
            return record
    raise HeadraceError(f"no run of the last {age} days has water values for this plant")


def write_fallback_inputs(workspace: Workspace, store: Store, case: Case, log: list[str]) -> str:
    """Write the case that makes marginal-cost bids, and return the path of their scenarios.

    What had to come from an earlier run is added to `log`.
    """
    plant = _plant_now(workspace, store, case, log)
    sections = {"format", "title", "synthetic", "delivery_day", "seed", "scenarios", "orders"}
    content = case.model_dump(mode="json", include=sections)
    content["market"] = _market_now(workspace, case, log).model_dump(mode="json", exclude={"sold"})
    content["plant"] = plant.model_dump(mode="json", exclude_defaults=True)
    content["bidding"] = case.bidding.model_dump(mode="json", include={"price_points"}) | {"methods": [FALLBACK_METHOD]}
    if case.orders.contracts_file:
        content["orders"]["contracts_file"] = Path("../..", case.orders.contracts_file).as_posix()
    write_text(workspace.root / FALLBACK_CASE, dumped_case(content))
    return SCENARIOS if (workspace.root / SCENARIOS).is_file() else _shifted_outlook(workspace, store, case, log)


def _latest(workspace: Workspace, store: Store, case: Case, stage: str) -> RunRecord:
    age = case.production.fallback_max_age_days
    if record := next(good_runs(workspace, store, case.require_day(), age, stage), None):
        return record
    raise HeadraceError(f"no run of the last {age} days got through `{stage}`")


def _market_now(workspace: Workspace, case: Case, log: list[str]) -> Market:
    series = workspace.root / SERIES
    try:
        return delivery_market(case, workspace.params, series if series.is_dir() else None)
    except InputError as error:
        log.append(f"These bids keep NO room for the reserve in a series that could not be read: {error}")
        return case.market.with_reserve(dict.fromkeys(case.market.reserve_sold.series, ()))


def _plant_now(workspace: Workspace, store: Store, case: Case, log: list[str]) -> Plant:
    series = workspace.root / SERIES
    try:
        return starting_plant(case, workspace.params, series if series.is_dir() else None)
    except InputError:
        record = _latest(workspace, store, case, "ingest")
    log.append(f"No measured levels could be read, so the start levels are those of {record.run}.")
    with tempfile.TemporaryDirectory() as folder:
        lay_out(store, record, Path(folder), record.outputs("ingest"))
        then = case.model_copy(update={"delivery_day": record.delivery_day})
        return case.require_plant().starting_at(day_start_of(then, workspace.params, Path(folder, SERIES)).levels_mm3)


def _shifted_outlook(workspace: Workspace, store: Store, case: Case, log: list[str]) -> str:
    """One scenario: the mean of the last good ones, moved by whole days."""
    import numpy as np
    import pandas as pd

    from headrace.uncertainty.scenarios.table import Scenarios, read_scenarios, write_scenarios

    record = _latest(workspace, store, case, "scenarios")
    log.append(f"Expected prices and inflows are those of {record.run}, moved to this day.")
    with tempfile.TemporaryDirectory() as folder:
        lay_out(store, record, Path(folder), record.outputs("scenarios"))
        mean = read_scenarios(Path(folder, SCENARIOS)).mean()
    market, plant = case.market, case.require_plant()
    starts = period_starts(case.require_day(), case.scenarios.horizon_days, market.timezone, market.resolution_minutes)
    time = pd.DatetimeIndex(starts)
    then, now = (np.asarray((times - times[0]) / timedelta(hours=1)) for times in (mean.time, time))
    step = then.searchsorted(now, side="right") - 1
    inflows = {name: flow[:, step] for name, flow in mean.inflow_m3s.items() if name in plant.reservoirs}
    name = f"{FALLBACK}/scenarios.csv"
    write_scenarios(workspace.root / name, Scenarios(time, mean.probability, mean.price_eur_mwh[:, step], inflows))
    return name

"""A set of price and inflow scenarios over the bidding horizon, and its table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from headrace.arrays import Floats, Ints
from headrace.clock import day_start, format_time, local_day
from headrace.errors import InputError
from headrace.files.tables import number_column, read_table, time_column, write_table


@dataclass(frozen=True)
class Scenarios:
    time: pd.DatetimeIndex
    """(steps,): the start of each step, in UTC. The first local day is the delivery day."""
    probability: Floats
    """(scenarios,)."""
    price_eur_mwh: Floats
    """(scenarios, steps)."""
    inflow_m3s: Mapping[str, Floats]
    """(scenarios, steps) per reservoir. A reservoir that is not named gets none."""

    def __len__(self) -> int:
        return len(self.probability)

    def step_hours(self, lone_step_minutes: int = 60) -> tuple[float, ...]:
        """A step lasts until the next begins, and the last as long as the one before it."""
        hours = ((self.time[1:] - self.time[:-1]) / pd.Timedelta(hours=1)).tolist()
        return (*hours, hours[-1]) if hours else (lone_step_minutes / 60,)

    def delivery_steps(self, timezone: str) -> int:
        """How many steps lie in the first local day."""
        return int(self.time.searchsorted(day_start(local_day(self.time[0], timezone) + timedelta(1), timezone)))

    def inflows(self, reservoirs: Sequence[str]) -> Floats:
        """(scenarios, reservoirs, steps)."""
        if unknown := sorted(self.inflow_m3s.keys() - set(reservoirs)):
            raise InputError(
                f"The scenarios have a column inflow_{unknown[0]}_m3s, but the plant has no reservoir "
                f"{unknown[0]!r}. Use one of: {', '.join(reservoirs)}."
            )
        none = np.zeros_like(self.price_eur_mwh)
        return np.stack([self.inflow_m3s.get(name, none) for name in reservoirs], axis=1)

    def subset(self, chosen: Ints, probability: Floats | None = None) -> "Scenarios":
        """Some scenarios, with new probabilities or else their own scaled to sum to 1."""
        weights = self.probability[chosen] if probability is None else probability
        inflows = {name: flow[chosen] for name, flow in self.inflow_m3s.items()}
        return Scenarios(self.time, weights / weights.sum(), self.price_eur_mwh[chosen], inflows)

    def mean(self) -> "Scenarios":
        """The one scenario of expected prices and inflows."""
        weights = self.probability[None]
        inflows = {name: weights @ flow for name, flow in self.inflow_m3s.items()}
        return Scenarios(self.time, np.ones(1), weights @ self.price_eur_mwh, inflows)


def write_scenarios(path: Path, scenarios: Scenarios) -> None:
    count, steps = scenarios.price_eur_mwh.shape
    columns = {
        "scenario": np.repeat(np.arange(count), steps),
        "probability": np.repeat(scenarios.probability, steps),
        "time": scenarios.time.as_unit("us")[np.tile(np.arange(steps), count)],
        "price_eur_mwh": scenarios.price_eur_mwh.ravel(),
        **{f"inflow_{name}_m3s": flow.ravel() for name, flow in scenarios.inflow_m3s.items()},
    }
    write_table(path, pd.DataFrame(columns))


def read_scenarios(path: Path) -> Scenarios:
    """Read a scenario table with its rows in any order. Scenarios come in the order of their labels."""
    required = ("scenario", "probability", "time", "price_eur_mwh")
    table = read_table(path, required)
    scenario, labels = pd.factorize(table["scenario"], sort=True)
    step, times = pd.factorize(time_column(path, table), sort=True)
    if (scenario < 0).any():
        raise InputError(f"{path}: row {scenario.argmin() + 1} names no scenario. Fill in the column `scenario`.")
    rows = np.zeros((len(labels), len(times)), dtype=np.intp)
    np.add.at(rows, (scenario, step), 1)
    if len(wrong := np.argwhere(rows != 1)):
        which, when = wrong[0]
        raise InputError(
            f"{path}: scenario {labels[which]} has {rows[which, when]} rows for {format_time(times[when])}. "
            "Give every scenario exactly one row for each step."
        )
    rows[scenario, step] = np.arange(len(table))
    inflows = {}
    for column in table.columns.difference(list(required), sort=False):
        if named := re.fullmatch(r"inflow_(.+)_m3s", column):
            inflows[named[1]] = number_column(path, table, column)[rows]
            if inflows[named[1]].min() < 0:
                raise InputError(f"{path}: {column} falls to {inflows[named[1]].min():g}. Give zero or more.")
        elif column.lower().startswith("inflow"):
            raise InputError(f"{path}: the column {column} would be ignored. Name it inflow_RESERVOIR_m3s.")
    probability = _probabilities(path, number_column(path, table, "probability")[rows], labels)
    _require_no_missing_step(path, pd.DatetimeIndex(times))
    return Scenarios(pd.DatetimeIndex(times), probability, number_column(path, table, "price_eur_mwh")[rows], inflows)


def _probabilities(path: Path, given: Floats, labels: "pd.Index[int]") -> Floats:
    if len(wrong := np.flatnonzero((np.ptp(given, axis=1) > 1e-12) | (given[:, 0] < 0))):
        raise InputError(f"{path}: scenario {labels[wrong[0]]} needs one probability, not negative, in all its rows.")
    total = given[:, 0].sum()
    if abs(total - 1) > 1e-4:
        raise InputError(f"{path}: the scenarios' probabilities sum to {total:.6g}. They must sum to 1.")
    return np.asarray(given[:, 0] / total)


def _require_no_missing_step(path: Path, times: pd.DatetimeIndex) -> None:
    """Steps may lengthen along the horizon. One that is longer than the next is a hole."""
    lengths = times[1:] - times[:-1]
    if len(holes := np.flatnonzero(lengths[:-1] > lengths[1:])):
        first, after = (format_time(times[holes[0] + offset]) for offset in (0, 1))
        raise InputError(f"{path} has no step between {first} and {after}. Add the missing rows.")

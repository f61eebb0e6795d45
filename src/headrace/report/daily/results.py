"""The outputs of a day's stages, as the report finds them. Any but the bids may be missing."""

import hashlib
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from headrace.arrays import Floats
from headrace.bidding.curves import Bids, read_bids
from headrace.case.model import Case
from headrace.clock import day_start, local_day
from headrace.errors import InputError
from headrace.files.atomic import read_bytes, read_json
from headrace.files.tables import read_table, time_column
from headrace.plant.description import Plant
from headrace.uncertainty.scenarios.table import Scenarios, read_scenarios
from headrace.water_values.cuts.by_stage import Cuts
from headrace.water_values.cuts.file import read_cuts

STAGE_FOLDERS = ("series", "scenarios", "lattice", "water_values", "bids", "orders", "offers", "evaluation", "hedge")
_OBJECT = TypeAdapter(dict[str, Any])


@dataclass(frozen=True)
class Results:
    case: Case
    plant: Plant
    """With every start level as a number."""
    data: Path

    @property
    def timezone(self) -> str:
        return self.case.market.timezone

    def summary(self, folder: str) -> dict[str, Any]:
        """Empty if the stage gave no result."""
        path = self.data / folder / "summary.json"
        return read_json(path, _OBJECT) if path.is_file() else {}

    def table(self, name: str, *required: str) -> pd.DataFrame | None:
        """A stage's CSV file with its `time` parsed, or None if it is missing or has no rows."""
        path = self.data / name
        if not path.is_file() or len(read_bytes(path).splitlines()) < 2:
            return None
        table = read_table(path, required, texts=("reservoir", "method", "product"))
        return table.assign(time=time_column(path, table)) if "time" in table else table

    @cached_property
    def method(self) -> str:
        """The method whose bids are to be submitted."""
        return str(self.summary("bids").get("submit", self.case.bidding.submit))

    @cached_property
    def bids(self) -> dict[str, Bids]:
        """By method, the one to submit first."""
        folder = self.data / "bids"
        others = [name for name in self.case.bidding.methods if (folder / f"{name}.csv").is_file()]
        found = {name: read_bids(folder / f"{name}.csv") for name in dict.fromkeys([self.method, *others])}
        day = local_day(found[self.method].time[0], self.timezone)
        if self.case.delivery_day not in (None, day):
            raise InputError(
                f"{folder} holds bids for {day}, but `delivery_day` is {self.case.delivery_day}. Run the stages again."
            )
        return found

    @property
    def day(self) -> date:
        return local_day(self.bids[self.method].time[0], self.timezone)

    @cached_property
    def scenarios(self) -> Scenarios | None:
        """The test set, if it is for the bids' day."""
        path, time = self.data / "scenarios" / "test.parquet", self.bids[self.method].time
        found = read_scenarios(path) if path.is_file() else None
        return found if found is not None and found.time[: len(time)].equals(time) else None

    @property
    def step_hours(self) -> tuple[float, ...]:
        """The length of each step of the scenarios, or without them of each period."""
        minutes = self.case.market.resolution_minutes
        return self.period_hours if self.scenarios is None else self.scenarios.step_hours(minutes)

    @property
    def period_hours(self) -> tuple[float, ...]:
        """The length of each period of the bids."""
        edges = [*self.bids[self.method].time, day_start(self.day + timedelta(1), self.timezone)]
        return tuple((end - start) / timedelta(hours=1) for start, end in pairwise(edges))

    @cached_property
    def likely_prices(self) -> Floats:
        """Even steps over the prices that the delivery day may see."""
        bids = self.bids[self.method]
        if self.scenarios is None:
            points = np.concatenate([curve.price_eur_mwh for curve in bids.curves])
            return np.linspace(points.min() - 5, points.max() + 5, 60)
        low, high = np.quantile(self.scenarios.price_eur_mwh[:, : len(bids.time)], [0.005, 0.995])
        return np.asarray(np.linspace(low - 1, high + 1, 60))

    @cached_property
    def guard(self) -> dict[str, Any]:
        """What the guard says of the order. Empty if there is no order from these bids."""
        orders = self.summary("orders")
        ours = (orders.get("method"), orders.get("delivery_day")) == (self.method, self.day.isoformat())
        return dict(orders.get("guard", {})) if ours else {}

    @cached_property
    def cuts(self) -> Cuts | None:
        path = self.data / "water_values" / "cuts.json"
        return read_cuts(path, self.plant) if path.is_file() else None

    @cached_property
    def context(self) -> dict[str, Any]:
        """What `headrace run` says of the run. Empty if the bids were made in another way since."""
        path, bids = self.data / "context.json", self.data / "bids" / "summary.json"
        if not (path.is_file() and bids.is_file()):
            return {}
        context = read_json(path, _OBJECT)
        return context if context.get("bids_sha256") == hashlib.sha256(read_bytes(bids)).hexdigest() else {}

    @property
    def warnings(self) -> list[str]:
        summaries = (self.summary(folder) for folder in STAGE_FOLDERS)
        return list(dict.fromkeys(warning for summary in summaries for warning in summary.get("warnings", ())))

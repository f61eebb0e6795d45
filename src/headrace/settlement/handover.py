"""What a settled day hands to the next, as it stands in files."""

from datetime import date
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, TypeAdapter

from headrace.files.atomic import read_json
from headrace.plant.components import Parcel

EVE = "data/eve.json"
"""Beside a workspace's case file. A run writes it from the settlements, and records it as an input."""


class Document(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class State(Document):
    """The plant at a midnight."""

    levels_mm3: dict[str, float]
    loads_mw: dict[str, float]
    transit: tuple[Parcel, ...]


class Plan(Document):
    """A day as it was scheduled. Each list has a value for each period."""

    day: date
    start: State
    time: tuple[AwareDatetime, ...]
    hours: tuple[float, ...]
    sold_mw: tuple[float, ...]
    net_mw: tuple[float, ...]
    load_mw: dict[str, tuple[float, ...]]
    inflow_m3s: dict[str, tuple[float, ...]]


class Handover(Document):
    format: Literal[1] = 1
    plan: Plan
    end: State
    """Where the plan leaves the plant, with `correction_mm3`."""
    correction_mm3: dict[str, float] = {}
    """What the measurements of earlier days added to each level."""
    corrected: tuple[date, ...] = ()
    """Those days."""
    unmeasured: tuple[Plan, ...] = ()
    """Earlier days whose measurements are still awaited."""


class Eve(Document):
    """What a workspace knows of the days before a delivery day."""

    format: Literal[1] = 1
    settlement: str | None = None
    """The tag of the latest settlement of an earlier day."""
    handover: Handover | None = None
    unsettled: date | None = None
    """A day after that one which was submitted, but is not settled."""


def read_eve(path: Path) -> Eve:
    return read_json(path, TypeAdapter(Eve)) if path.is_file() else Eve()


def read_handover(path: Path) -> Handover:
    return read_json(path, TypeAdapter(Handover))

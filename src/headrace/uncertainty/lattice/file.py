"""`lattice.json`."""

from datetime import UTC
from pathlib import Path
from typing import Annotated, Any, Literal, NotRequired

import numpy as np
from pydantic import AwareDatetime, ConfigDict, Field, TypeAdapter, with_config
from typing_extensions import TypedDict

from headrace.arrays import Floats
from headrace.clock import format_time
from headrace.errors import InputError
from headrace.files.atomic import read_json, write_json
from headrace.uncertainty.lattice.stages import Branches, Lattice, Memory, Stage, State

_closed = with_config(ConfigDict(extra="forbid", allow_inf_nan=False))
_Share = Annotated[float, Field(ge=0, le=1 + 1e-9)]
_Amount = Annotated[float, Field(ge=0)]


@_closed
class _Branch(TypedDict):
    probability: _Share
    price_eur_mwh: list[float]


@_closed
class _Outcome(_Branch):
    inflow_m3s: NotRequired[dict[str, float | list[float]]]
    shock: NotRequired[dict[str, _Amount]]
    branches: NotRequired[list[_Branch]]


@_closed
class _State(TypedDict):
    outcomes: Annotated[list[_Outcome], Field(min_length=1)]


@_closed
class _Stage(TypedDict):
    step_hours: Annotated[list[Annotated[float, Field(gt=0)]], Field(min_length=1)]
    transition: list[list[_Share]]
    states: Annotated[list[_State], Field(min_length=1)]
    persistence: NotRequired[dict[str, _Share]]
    reserve_price_eur_mw_h: NotRequired[_Amount]


@_closed
class _Memory(TypedDict):
    reservoirs: list[str]
    start: _Amount


@_closed
class _Lattice(TypedDict):
    format: Literal[1]
    start: AwareDatetime
    stages: Annotated[list[_Stage], Field(min_length=1)]
    memory: NotRequired[dict[str, _Memory]]


def read_lattice(path: Path) -> Lattice:
    content = read_json(path, TypeAdapter(_Lattice))
    memory = {name: Memory(tuple(m["reservoirs"]), m["start"]) for name, m in content.get("memory", {}).items()}
    remembered = [reservoir for part in memory.values() for reservoir in part.reservoirs]
    if len(set(remembered)) < len(remembered):
        raise InputError(f"{path}: memory names a reservoir twice. Give each reservoir at most one memory.")
    stages: list[Stage] = []
    for index, stage in enumerate(content["stages"]):
        before = len(stages[-1].states) if stages else 1
        stages.append(_stage(f"{path}: stages[{index}]", stage, before, set(memory)))
    return Lattice(content["start"].astimezone(UTC), stages, memory)


def _stage(place: str, stage: _Stage, states_before: int, memories: set[str]) -> Stage:
    count, rows = len(stage["states"]), stage["transition"]
    if len(rows) != states_before or any(len(row) != count for row in rows):
        raise InputError(
            f"{place}.transition must have {states_before} row(s), one per state of the stage before (one in the "
            f"first stage), each with {count} probabilities."
        )
    _require_memories(f"{place}.persistence", stage.get("persistence", {}), memories)
    steps = len(stage["step_hours"])
    return Stage(
        step_hours=tuple(stage["step_hours"]),
        transition=np.array([_distribution(f"{place}.transition[{i}]", row) for i, row in enumerate(rows)]),
        states=[
            _state(f"{place}.states[{i}].outcomes", s["outcomes"], steps, memories)
            for i, s in enumerate(stage["states"])
        ],
        persistence=stage.get("persistence", {}),
        reserve_price_eur_mw_h=stage.get("reserve_price_eur_mw_h"),
    )


def _state(place: str, outcomes: list[_Outcome], steps: int, memories: set[str]) -> State:
    inflows: dict[str, Floats] = {}
    for index, outcome in enumerate(outcomes):
        _require_memories(f"{place}[{index}].shock", outcome.get("shock", {}), memories)
        for name, flow in outcome.get("inflow_m3s", {}).items():
            if isinstance(flow, list) and len(flow) != steps:
                raise InputError(f"{place}[{index}].inflow_m3s.{name} has {len(flow)} values. Give one, or {steps}.")
            if (min(flow) if isinstance(flow, list) else flow) < 0:
                raise InputError(f"{place}[{index}].inflow_m3s.{name} is negative. Give zero or more.")
            if name not in inflows:
                inflows[name] = np.zeros((len(outcomes), steps))
            inflows[name][index] = flow
    paths, branches = _paths(place, outcomes, steps), []
    if any(outcome.get("branches") for outcome in outcomes):
        for index, outcome in enumerate(outcomes):
            whole: _Branch = {"probability": 1.0, "price_eur_mwh": outcome["price_eur_mwh"]}
            branches.append(_paths(f"{place}[{index}].branches", outcome.get("branches") or [whole], steps))
            if np.abs(branches[-1].probability @ branches[-1].price_eur_mwh - outcome["price_eur_mwh"]).max() > 0.01:
                raise InputError(f"{place}[{index}].price_eur_mwh is not the mean of its branches. Make it so.")
    shock = {name: np.array([outcome["shock"][name] for outcome in outcomes]) for name in sorted(memories)}
    return State(paths.probability, paths.price_eur_mwh, inflows, shock, branches)


def _paths(place: str, paths: list[_Branch] | list[_Outcome], steps: int) -> Branches:
    for index, path in enumerate(paths):
        if (count := len(path["price_eur_mwh"])) != steps:
            raise InputError(f"{place}[{index}].price_eur_mwh has {count} values. Give one per step: {steps}.")
    probability = _distribution(place, [path["probability"] for path in paths])
    return Branches(probability, np.array([path["price_eur_mwh"] for path in paths]))


def _distribution(place: str, probabilities: list[float]) -> Floats:
    total = sum(probabilities)
    if abs(total - 1) > 1e-4:
        raise InputError(f"{place}: the probabilities sum to {total:.6g}. They must sum to 1.")
    return np.divide(probabilities, 1.0 if abs(total - 1) < 1e-12 else total)


def _require_memories(place: str, given: dict[str, float], memories: set[str]) -> None:
    if given.keys() != memories:
        raise InputError(f"{place} names {sorted(given)}, but `memory` names {sorted(memories)}. Make them agree.")


def write_lattice(path: Path, lattice: Lattice) -> None:
    content: dict[str, Any] = {"format": 1, "start": format_time(lattice.start)}
    if lattice.memory:
        content["memory"] = {name: {"reservoirs": m.reservoirs, "start": m.start} for name, m in lattice.memory.items()}
    write_json(path, content | {"stages": [stage_content(stage) for stage in lattice.stages]}, compact=True)


def stage_content(stage: Stage) -> dict[str, Any]:
    """A stage as it stands in the file."""
    content: dict[str, Any] = {"step_hours": stage.step_hours, "transition": stage.transition.tolist()}
    if stage.persistence:
        content["persistence"] = dict(stage.persistence)
    if stage.reserve_price_eur_mw_h is not None:
        content["reserve_price_eur_mw_h"] = stage.reserve_price_eur_mw_h
    states = [{"outcomes": [_outcome(state, i) for i in range(len(state.probability))]} for state in stage.states]
    return content | {"states": states}


def _outcome(state: State, index: int) -> dict[str, Any]:
    flows = {name: flow[index].tolist() for name, flow in state.inflow_m3s.items()}
    content: dict[str, Any] = {
        "probability": float(state.probability[index]),
        "price_eur_mwh": state.price_eur_mwh[index].tolist(),
        "inflow_m3s": {name: flow[0] if len(set(flow)) == 1 else flow for name, flow in flows.items()},
    }
    if state.shock:
        content["shock"] = {name: float(shock[index]) for name, shock in state.shock.items()}
    if state.branches:
        paths = zip(
            state.branches[index].probability.tolist(), state.branches[index].price_eur_mwh.tolist(), strict=True
        )
        content["branches"] = [{"probability": probability, "price_eur_mwh": price} for probability, price in paths]
    return content

"""The tables that people read: water values by level, likely levels, convergence and broken limits."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from headrace.arrays import Floats
from headrace.clock import format_time, local_day
from headrace.files.rows import write_rows
from headrace.water_values.compute import WaterValues
from headrace.water_values.cuts.by_stage import StageCuts
from headrace.water_values.cuts.in_training import anchors_of

LEVELS = 21
EXPLORED = 0.1
"""A level is explored if a cut was made within this share of every reservoir's range."""

Rows = Iterator[Sequence[object]]


def write_tables(folder: Path, result: WaterValues) -> None:
    header = "date", "time", "reservoir", "volume_mm3", "water_value_eur_mm3", "water_value_eur_mwh", "explored"
    write_rows(folder / "water_values.csv", header, _water_values(result))
    write_rows(
        folder / "levels.csv", ("time", "reservoir", "mean_mm3", "p10_mm3", "p50_mm3", "p90_mm3"), _levels(result)
    )
    write_rows(folder / "convergence.csv", ("iteration", "bound_eur", "sampled_eur", "cuts"), _convergence(result))
    write_rows(folder / "missed_limits.csv", ("time", "name", "limit", "probability", "worst"), _missed(result))


def _water_values(result: WaterValues) -> Rows:
    """One reservoir varies at a time; the others stand at their mean simulated levels."""
    problem = result.problem
    low, high, size = problem.lowest_mm3, problem.highest_mm3, len(problem.reservoirs)
    grid, varied = np.linspace(low, high, LEVELS), np.eye(size, dtype=bool)[:, None]
    energy, likely = problem.plant.energy_mwh_mm3, result.simulation.volume_mm3.mean(axis=0)
    for index, stage in enumerate(result.cuts.stages):
        day, time = local_day(problem.lattice.edges[index], problem.market.timezone), format_time(stage.end)
        volumes = np.where(varied, grid, likely[index])
        # A full reservoir has no room for more, so there the value is that of the last water in it.
        values = _slopes(stage, np.minimum(volumes, high - 1e-6 * (high - low)), result.summary["method"])
        visited = np.concatenate([anchors_of(planes)[:, :size] for planes in result.future[index]])
        explored = (np.abs(volumes[:, :, None] - visited) <= EXPLORED * (high - low)).all(axis=3).any(axis=2)
        explored |= index == len(result.cuts.stages) - 1 or result.summary["method"] == "sdp"
        for which, name in enumerate(problem.reservoirs):
            rows = zip(grid[:, which].round(9).tolist(), values[which, :, which].tolist(), explored[which], strict=True)
            for volume, value, known in rows:
                per_mwh = f"{value / energy[name]:.8g}" if energy[name] else None
                yield (
                    day,
                    time,
                    name,
                    volume,
                    round(value, 4) + 0.0,
                    per_mwh and float(per_mwh),
                    "true" if known else "false",
                )


def _slopes(stage: StageCuts, volumes: Floats, method: str) -> Floats:
    """SDP's function as it came out. The boxed cuts of SDDP only bound the value, so their slopes are left out."""
    if method == "sdp" and any(state.boxed for state in stage.states):
        return np.apply_along_axis(lambda volume: stage.within(volume).water_value_eur_mm3(volume), -1, volumes)
    if not any(state.local for state in stage.states):
        return stage.water_value_eur_mm3(volumes)
    return np.apply_along_axis(lambda volume: stage.near(volume).water_value_eur_mm3(volume), -1, volumes)


def _levels(result: WaterValues) -> Rows:
    if not result.summary["simulations"]:
        return
    problem, volumes = result.problem, result.simulation.volume_mm3
    start = np.broadcast_to(problem.start[: len(problem.reservoirs)], (len(volumes), 1, len(problem.reservoirs)))
    volumes = np.concatenate([start, volumes], axis=1)
    table = np.stack([volumes.mean(axis=0), *np.quantile(volumes, [0.1, 0.5, 0.9], axis=0)], axis=-1).round(6) + 0.0
    for edge, rows in zip(problem.lattice.edges, table.tolist(), strict=True):
        for name, row in zip(problem.reservoirs, rows, strict=True):
            yield format_time(edge), name, *row


def _convergence(result: WaterValues) -> Rows:
    for number, iteration in enumerate(result.iterations, 1):
        yield number, None if iteration.kind == "local" else iteration.value_eur, iteration.sampled_eur, iteration.kind


def _missed(result: WaterValues) -> Rows:
    for shortfall in result.shortfalls:
        start = format_time(result.problem.lattice.edges[shortfall.stage])
        yield start, shortfall.name, shortfall.limit, shortfall.probability, shortfall.worst

"""Years to operate through: what happens in each stage, and what the operator knows of it when."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from headrace.arrays import Floats
from headrace.uncertainty.lattice.stages import Lattice, Path, Stage

_SAMPLING = 35  # A stream of random numbers.


@dataclass(frozen=True)
class Outlook:
    """What is expected of a stage from one of its steps on."""

    step: int
    price_eur_mwh: Floats
    """(the stage's steps,)."""
    state: int
    """The Markov state that the operator believes in."""


@dataclass(frozen=True)
class StageEvents:
    outlooks: Sequence[Outlook]
    """In order, the first from step 0. The last has the prices that came."""
    inflow_m3s: Floats
    """(reservoirs, steps), known when the stage begins."""
    wetness: Floats
    """(memories,), at the stage's end."""

    @property
    def price_eur_mwh(self) -> Floats:
        return self.outlooks[-1].price_eur_mwh


Year = Sequence[StageEvents]


def sampled_years(lattice: Lattice, reservoirs: Sequence[str], count: int, seed: int) -> dict[str, Year]:
    """Fresh paths of the lattice by number, or just one if all are alike."""
    rng = np.random.default_rng([seed, _SAMPLING])
    return {
        str(n + 1): _sampled(lattice, reservoirs, lattice.sample(rng))
        for n in range(1 if lattice.is_certain else count)
    }


def _sampled(lattice: Lattice, reservoirs: Sequence[str], path: Path) -> Year:
    year, inflows, wetness = [], lattice.inflows_along(path, reservoirs), lattice.wetness_along(path)
    for index, stage in enumerate(lattice.stages):
        markov, outcome = int(path.states[index]), path.outcomes[index]
        state, outlooks = stage.states[markov], list[Outlook]()
        if state.branches:
            prices, chance = state.branches[outcome].price_eur_mwh, state.branches[outcome].probability
            possible = np.logical_and.accumulate(prices == prices[path.branches[index]], axis=1).T
            for step in np.unique(possible.sum(axis=1), return_index=True)[1][::-1].tolist():
                outlooks.append(Outlook(step, np.average(prices, axis=0, weights=chance * possible[step]), markov))
        outlooks = outlooks or [Outlook(0, state.price_eur_mwh[outcome], markov)]
        year.append(StageEvents(outlooks, inflows[index], wetness[index + 1]))
    return year


def recorded_year(lattice: Lattice, reservoirs: Sequence[str], record: Lattice) -> Year:
    """A year that really happened, given as a certain lattice on the same stages.

    Prices become known a day at a time. The operator believes in the Markov state whose mean price is nearest to
    those known, and expects its prices for the rest of the stage.
    """
    came = [{name: flow[0] for name, flow in real.states[0].inflow_m3s.items()} for real in record.stages]
    year = []
    for stage, real, left in zip(lattice.stages, record.stages, lattice.wetness_from(came)[1:], strict=True):
        price, inflow = real.states[0].price_eur_mwh[0], real.states[0].inflows(reservoirs)[0]
        means = np.array([state.probability @ state.price_eur_mwh for state in stage.states])
        hours, days = np.array(stage.step_hours), max(round(stage.hours / 24), 1)
        day = np.minimum((hours.cumsum() - hours / 2) // 24, days - 1)
        outlooks = []
        for step in np.unique(day, return_index=True)[1].tolist():
            known = day <= day[step]
            markov = int(np.abs((means - price) @ (hours * known)).argmin())
            outlooks.append(Outlook(step, np.where(known, price, means[markov]), markov))
        year.append(StageEvents(outlooks, inflow, left))
    return year


def _mean_inflow(stage: Stage, shares: Floats, reservoirs: Sequence[str]) -> Floats:
    """(reservoirs, steps), at normal wetness."""
    means = [np.tensordot(state.probability, state.inflows(reservoirs), 1) for state in stage.states]
    return np.tensordot(shares, means, 1)


def foreseen(year: Year) -> Year:
    """The same year to an operator who knows it all."""
    return [replace(events, outlooks=[Outlook(0, events.price_eur_mwh, 0)], wetness=np.zeros(0)) for events in year]


def as_lattice(lattice: Lattice, reservoirs: Sequence[str], year: Year) -> Lattice:
    """The lattice in which only this year can happen."""
    return lattice.certain((e.price_eur_mwh, dict(zip(reservoirs, e.inflow_m3s, strict=True))) for e in year)


def mean_lattice(lattice: Lattice, reservoirs: Sequence[str]) -> Lattice:
    """The lattice in which every price and inflow is its expected value."""
    wetness, means = {name: memory.start for name, memory in lattice.memory.items()}, []
    for index, (stage, shares) in enumerate(zip(lattice.stages, lattice.state_probabilities, strict=True)):
        inflow = _mean_inflow(stage, shares, reservoirs)
        for name, memory in lattice.memory.items():
            wetness[name] = 1 + stage.persistence[name] * (wetness[name] - 1)
            inflow[[reservoir in memory.reservoirs for reservoir in reservoirs]] *= wetness[name]
        means.append((lattice.mean_price(index), dict(zip(reservoirs, inflow, strict=True))))
    return lattice.certain(means)

"""A repeated auction in which bidders learn their mark-ups by Q-learning (Abgottspon 2015, section 9.3)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.reserves.agents import PATTERNS, Agent, require_bidder
from headrace.reserves.clearing import Clearing, clear
from headrace.reserves.settings import AuctionSettings

_CHOOSING = 85  # A stream of random numbers.


@dataclass(frozen=True)
class Round:
    clearing: Clearing
    quantity_mw: Floats
    """(agents,)."""
    revenue_eur_h: Floats
    profit_eur_h: Floats
    """Revenue less what the reserve loses in the energy market. It is the reward."""


@dataclass(frozen=True)
class Auction:
    agents: Mapping[str, Agent]
    patterns: Ints
    """(rounds, agents), counted from 0."""
    rounds: list[Round]
    at_cost: Round
    """With no mark-ups."""

    @property
    def settled(self) -> slice:
        """The last quarter of the rounds."""
        return slice(-(len(self.rounds) // 4), None)

    def usual_pattern(self, agent: int) -> int:
        return int(np.bincount(self.patterns[self.settled, agent]).argmax())

    def summary(self) -> dict[str, Any]:
        learnt, agents = self.rounds[self.settled], {}
        for index, name in enumerate(self.agents):
            agents[name] = {
                "pattern": self.usual_pattern(index) + 1,
                "at_cost": _agent_means([self.at_cost], index),
                "learnt": _agent_means(learnt, index),
            }
        short = self.at_cost.clearing.short_mw
        warnings = [f"The bids fall {short:g} MW short of the demand, so only ceilings hold prices."] if short else []
        return {
            "rounds": len(self.rounds),
            "at_cost": _market_means([self.at_cost]),
            "learnt": _market_means(learnt),
            "agents": agents,
            "warnings": warnings,
        }


def _market_means(rounds: list[Round]) -> dict[str, float]:
    names = "highest_eur_mw_h", "cost_eur_h"
    return {name: float(np.mean([getattr(played.clearing, name) for played in rounds])) for name in names}


def _agent_means(rounds: list[Round], agent: int) -> dict[str, float]:
    names = "quantity_mw", "revenue_eur_h", "profit_eur_h"
    return {name: float(np.mean([getattr(played, name)[agent] for played in rounds])) for name in names}


def simulate_auction(agents: Mapping[str, Agent], settings: AuctionSettings | None = None, *, seed: int = 0) -> Auction:
    """A learner first tries every pattern, in an order of its own, and then mostly those near its best one."""
    settings = settings or AuctionSettings()
    for name in settings.strategic or ():
        require_bidder("strategic", name, agents)
    learns = np.array([settings.strategic is None or name in settings.strategic for name in agents])
    count, each = len(PATTERNS), np.arange(len(agents))
    bids = [[agent.bid(pattern) for pattern in range(count)] for agent in agents.values()]

    @cache
    def play(patterns: tuple[int, ...]) -> Round:
        offered = [choices[pattern] for choices, pattern in zip(bids, patterns, strict=True)]
        clearing, won = clear(offered, settings.demand_mw), np.zeros((3, len(agents)))
        for index, (agent, bid, pair) in enumerate(zip(agents.values(), offered, clearing.accepted, strict=True)):
            if pair is not None:
                revenue = bid.quantity_mw[pair] * bid.price_eur_mw_h[pair]
                won[:, index] = bid.quantity_mw[pair], revenue, revenue - agent.cost_eur_h[pair]
        return Round(clearing, *won)

    rng = np.random.default_rng([seed, _CHOOSING])
    opening = rng.permuted(np.tile(np.arange(count), (len(agents), 1)), axis=1)
    belief, patterns, rounds = np.zeros((len(agents), count)), [], []
    for number in range(settings.rounds):
        near = np.rint(rng.normal(belief.argmax(axis=1), settings.spread)).astype(np.intp) % count
        chosen = np.where(rng.random(len(agents)) < settings.exploration, rng.integers(count, size=len(agents)), near)
        chosen = (opening[:, number] if number < count else chosen) * learns
        played = play(tuple(chosen.tolist()))
        belief[each, chosen] += (1.0 if number < count else settings.learning_rate) * (
            played.profit_eur_h - belief[each, chosen]
        )
        patterns.append(chosen)
        rounds.append(played)
    return Auction(agents, np.array(patterns), rounds, play((0,) * len(agents)))

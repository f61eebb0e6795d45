from itertools import product

import numpy as np
import pytest

from headrace.errors import InputError
from headrace.reserves.agents import PATTERNS, Agent, market_agents
from headrace.reserves.clearing import ReserveBid, clear
from headrace.reserves.learning import simulate_auction
from headrace.reserves.settings import AuctionSettings, Bidder

SCARCE = {"unavailable": {"agent_1": [1], "agent_3": [1], "agent_4": [1]}, "strategic": ["agent_2"]}


def played(seed=0, **given):
    settings = AuctionSettings.model_validate(given)
    return simulate_auction(market_agents(settings), settings, seed=seed)


@pytest.mark.parametrize("seed", range(40))
def test_clearing_matches_brute_force(seed):
    rng, digits = np.random.default_rng(seed), seed % 3
    sizes = rng.integers(0, 5, rng.integers(1, 6))
    bids = [ReserveBid(rng.uniform(1, 30, n).round(digits), rng.uniform(0, 9, n).round(digits)) for n in sizes]
    supply = sum(bid.quantity_mw.max(initial=0) for bid in bids)
    demand = round(rng.uniform(0.1, 1.2) * supply + 0.5, digits + 1)

    def totals(choice):
        taken = [
            (bid.quantity_mw[i], bid.price_eur_mw_h[i]) for bid, i in zip(bids, choice, strict=True) if i is not None
        ]
        return sum(mw for mw, _ in taken), sum(mw * price for mw, price in taken)

    every = [totals(choice) for choice in product(*([None, *range(n)] for n in sizes))]
    cheapest = min(cost for mw, cost in every if mw >= min(demand, supply) - 1e-9)
    result = clear(bids, demand)
    covered, cost = totals(result.accepted)
    assert (result.cost_eur_h, cost) == pytest.approx((cheapest, cheapest))
    assert covered >= min(demand, supply) - 1e-9
    assert result.short_mw == pytest.approx(max(demand - supply, 0))


def test_clearing_buys_more_than_the_demand_where_that_is_cheaper():
    bids = [ReserveBid(np.array([50.0, 120.0]), np.array([5.0, 8.0])), ReserveBid(np.array([50.0]), np.array([20.0]))]
    assert clear(bids, 100).accepted == (1, None)


def test_the_swiss_market_at_marginal_cost_clears_at_30():
    at_cost = played(rounds=4).at_cost
    assert at_cost.clearing.highest_eur_mw_h == 30
    assert at_cost.quantity_mw.tolist() == [60, 0, 340, 0, 0, 0]
    assert at_cost.clearing.cost_eur_h == 60 * 30 + 340 * 28


def test_every_pattern_prices_between_a_tiers_cost_and_the_next_and_neighbours_are_alike():
    assert len(np.unique(PATTERNS, axis=0)) == 10
    assert np.abs(PATTERNS - np.roll(PATTERNS, 1, axis=0)).max() == 0.25
    agent = Agent.from_tiers(Bidder(tiers=((30, 10), (15, 20), (20, 50))), (), 20, 10)
    assert agent.quantity_mw.tolist() == [20, 30, 40, 45, 50, 60, 65]
    assert agent.cost_eur_h.tolist() == [200, 300, 500, 600, 850, 1350, 1600]
    assert agent.bid(0).price_eur_mw_h.tolist() == [10, 10, 20, 20, 50, 50, 50]
    assert agent.bid(5).price_eur_mw_h.tolist() == [20, 20, 50, 50, 100, 100, 100]
    assert all((np.diff(agent.bid(pattern).price_eur_mw_h) >= 0).all() for pattern in range(10))


def test_own_prices_are_capped_only_by_larger_quantities():
    agent = Agent.from_pairs(np.array([8.0, 16, 24, 32]), np.array([29.0, 22, 26, 24]))
    assert agent.ceiling_eur_mw_h.tolist() == [58, 24, 52, 48]


@pytest.mark.parametrize("seed", range(3))
def test_under_scarcity_a_lone_learner_finds_its_best_reply(seed):
    auction = played(seed, **SCARCE)
    learner, replies = auction.agents["agent_2"], []
    for pattern in range(10):
        bids = [agent.bid(pattern if agent is learner else 0) for agent in auction.agents.values()]
        pair = clear(bids, 400).accepted[1]
        replies.append(bids[1].quantity_mw[pair] * bids[1].price_eur_mw_h[pair] - learner.cost_eur_h[pair])
    assert replies[auction.usual_pattern(1)] == max(replies) > 1.2 * replies[0]
    assert not np.delete(auction.patterns, 1, axis=1).any()
    assert auction.summary()["agents"]["agent_2"]["learnt"]["profit_eur_h"] > 1.2 * replies[0]


def test_learners_raise_the_price_and_a_seed_repeats_them():
    first, again, other = (played(seed, rounds=400) for seed in (1, 1, 2))
    assert first.summary() == again.summary() != other.summary()
    assert first.summary()["learnt"]["cost_eur_h"] > first.at_cost.clearing.cost_eur_h
    assert all(game.quantity_mw.sum() >= 400 and game.profit_eur_h.min() >= -1e-9 for game in first.rounds)


def test_a_shortage_is_reported_and_a_bidder_may_be_out_altogether():
    summary = played(
        rounds=8, bidders={"a": {"tiers": [[50, 10]]}, "b": {"tiers": [[30, 5]]}}, unavailable={"b": [1]}
    ).summary()
    assert "350 MW short" in summary["warnings"][0]
    assert summary["agents"]["b"]["learnt"]["quantity_mw"] == 0


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"strategic": ["agent2"]}, "Did you mean 'agent_2'"),
        ({"unavailable": {"x": [1]}}, "no bidder 'x'"),
        ({"unavailable": {"agent_5": [2]}}, "names tier 2, but it has 1"),
        ({"step_mw": 0.001}, "step_mw"),
    ],
)
def test_a_wrong_market_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        played(**given)

"""The files of `reserve-bids` and `reserve-auction`."""

from dataclasses import astuple, fields
from pathlib import Path

import numpy as np
import pandas as pd

from headrace.case.model import Case
from headrace.files.atomic import write_json
from headrace.files.tables import write_rounded
from headrace.report.analyses.page import write_analysis
from headrace.report.analyses.reserves import auction_parts, cost_parts
from headrace.reserves.costs import Pair, ReserveCosts
from headrace.reserves.learning import Auction


def write_costs(folder: Path, costs: ReserveCosts, case: Case) -> None:
    pairs = pd.DataFrame([astuple(pair) for pair in costs.pairs], columns=[field.name for field in fields(Pair)])
    pairs["time"] = pd.to_datetime(pairs["time"], utc=True)
    write_rounded(folder, {"reserve_bids": pairs})
    parts = cost_parts(pairs, case.market.timezone)
    write_analysis(folder / "reserve_bids.html", "Reserve bids", case, costs.summary["warnings"], parts)
    write_json(folder / "summary.json", {"format": 1, **costs.summary})


def write_auction(folder: Path, auction: Auction, case: Case) -> None:
    summary, rounds = auction.summary(), _rounds(auction)
    write_rounded(folder, {"rounds": rounds, "bids": _bids(auction)})
    write_analysis(
        folder / "auction.html", "Reserve auction", case, summary["warnings"], auction_parts(summary, rounds)
    )
    write_json(folder / "summary.json", {"format": 1, **summary})


def _rounds(auction: Auction) -> pd.DataFrame:
    """A row per round and bidder."""
    count, names = len(auction.rounds), list(auction.agents)
    columns = {
        "round": np.arange(1, count + 1).repeat(len(names)),
        "bidder": names * count,
        "pattern": auction.patterns.ravel() + 1,
    }
    for name in ("quantity_mw", "revenue_eur_h", "profit_eur_h"):
        columns[name] = np.concatenate([getattr(played, name) for played in auction.rounds])
    columns["highest_eur_mw_h"] = np.repeat([played.clearing.highest_eur_mw_h for played in auction.rounds], len(names))
    return pd.DataFrame(columns)


def _bids(auction: Auction) -> pd.DataFrame:
    """Each bidder's pairs, without a mark-up and with the pattern that it settled on."""
    rows = []
    for index, (name, agent) in enumerate(auction.agents.items()):
        pattern = auction.usual_pattern(index)
        pairs = zip(agent.quantity_mw, agent.floor_eur_mw_h, agent.bid(pattern).price_eur_mw_h, strict=True)
        rows += [(name, pattern + 1, *pair) for pair in pairs]
    return pd.DataFrame(rows, columns=["bidder", "pattern", "quantity_mw", "at_cost_eur_mw_h", "price_eur_mw_h"])

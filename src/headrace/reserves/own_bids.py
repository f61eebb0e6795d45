"""The plant's own quantity-price pairs, read back as a bidder."""

from pathlib import Path

import numpy as np

from headrace.errors import InputError
from headrace.reserves.agents import MOST_PAIRS, Agent
from headrace.series.user_tables import read_user_table


def read_own_agent(path: Path, tender: int = 1) -> Agent:
    """One tender's pairs, counted in the order of the file. Without a column `time`, all rows are one tender."""
    table = read_user_table(path, required=["quantity_mw", "price_eur_mw_h"], optional=["time"])
    if not len(table):
        raise InputError(f"{path} has no pairs. Add a row for each quantity, or leave out --bids.")
    quantity, price = table.numbers("quantity_mw"), table.numbers("price_eur_mw_h")
    for name, wrong in (("quantity_mw", quantity <= 0), ("price_eur_mw_h", price < 0)):
        if wrong.any():
            place = table.place(int(wrong.argmax()), name)
            raise InputError(f"{place}: a quantity must be above zero, and a price zero or more. Correct it.")
    times = table.texts("time") if "time" in table else [""] * len(table)
    tenders = list(dict.fromkeys(times))
    if not 1 <= tender <= len(tenders):
        raise InputError(f"{path} has {len(tenders)} tender(s), so there is no tender {tender}. Check --tender.")
    rows = np.flatnonzero(np.array(times) == tenders[tender - 1])
    rows = rows[quantity[rows].argsort(kind="stable")]
    if len(twice := np.flatnonzero(np.diff(quantity[rows]) == 0)):
        place = table.place(int(rows[twice[0] + 1]), "quantity_mw")
        raise InputError(f"{place}: this quantity stands twice in its tender. Give each quantity one price.")
    if len(rows) > MOST_PAIRS:
        raise InputError(f"{path} has {len(rows):,} pairs in one tender. Give {MOST_PAIRS:,} at most.")
    return Agent.from_pairs(quantity[rows], price[rows])

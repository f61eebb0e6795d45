"""Tables for people to open."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from headrace.hedging.products import Product
from headrace.tables import write_table

DECIMALS = 4


def product_table(products: Sequence[Product]) -> pd.DataFrame:
    """The columns that say which product a row is about."""
    rows = [(p.name, p.period, p.load, p.first_day.isoformat(), p.last_day.isoformat()) for p in products]
    return pd.DataFrame(rows, columns=["product", "period", "load", "first_day", "last_day"])


def write_rounded(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write each table as NAME.csv, without the solver's round-off or negative zeros."""
    for name, table in tables.items():
        rounded = {str(column): values.round(DECIMALS) + 0.0 for column, values in table.select_dtypes(float).items()}
        write_table(folder / f"{name}.csv", table.assign(**rounded))

"""Products as the first columns of a table."""

from collections.abc import Sequence

import pandas as pd

from headrace.futures.products import Product


def product_table(products: Sequence[Product]) -> pd.DataFrame:
    """The columns that say which product a row is about."""
    rows = [(p.name, p.period, p.load, p.first_day.isoformat(), p.last_day.isoformat()) for p in products]
    return pd.DataFrame(rows, columns=["product", "period", "load", "first_day", "last_day"])

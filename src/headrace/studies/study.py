"""What a study is made of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import pandas as pd

from headrace.case.model import Case

Context = TypeVar("Context")
Variant = TypeVar("Variant")
Row = dict[str, str | int | float | None]


@dataclass(frozen=True)
class Study(Generic[Context, Variant]):
    """Variants run independently, perhaps on other machines: contexts and variants are picklable and name no files."""

    title: str
    prepare: Callable[[Case, Mapping[str, "pd.Series[float]"]], Context]
    """The work that all variants share, from a case (with start levels as numbers) and its ingested series."""
    variants: Callable[[Context], Sequence[Variant]]
    measure: Callable[[Context, Variant], list[Row]]
    """A variant's rows of the table. Columns named `*_seconds` are timings, and are stored apart from the results."""
    draw: str | Callable[[pd.DataFrame], Any]
    """The module of `report.studies` that draws the table. A study of your own may give a function instead, from the
    table to a figure or to a list of a page's parts."""
    description: str = ""
    """What the table shows and how to read it, for the top of the page."""

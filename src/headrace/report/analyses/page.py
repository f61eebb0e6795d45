"""The page that an analysis writes beside its tables."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from headrace.case.model import Case
from headrace.report.page import Notice, Part, write_page
from headrace.report.wording import SYNTHETIC, heading_of


def write_analysis(path: Path, title: str, case: Case, warnings: Sequence[str], parts: Sequence[Part]) -> None:
    """One offline page, with the warnings first and the tables' columns named for a reader."""
    notices = [*([SYNTHETIC] if case.synthetic else []), *([Notice("Warnings", warnings)] if warnings else [])]
    shown = [part.rename(columns=heading_of) if isinstance(part, pd.DataFrame) else part for part in parts]
    write_page(path, title, [*notices, *shown], subtitle=case.title or "")

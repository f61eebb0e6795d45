"""From a study's table to the parts of its page."""

from importlib import import_module
from typing import Any

import pandas as pd

from headrace.report.page import Part
from headrace.studies.study import Study


def draw_study(study: Study[Any, Any], table: pd.DataFrame) -> list[Part]:
    """The figures of a whole table, which has no timings."""
    draw = import_module(f"{__package__}.{study.draw}").draw if isinstance(study.draw, str) else study.draw
    drawn = draw(table.copy())
    return drawn if isinstance(drawn, list) else [drawn]

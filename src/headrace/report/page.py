"""One self-contained HTML page of headings, text, tables and figures. It fetches nothing, and all text stays text."""

import html
import json
import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

import jinja2
import pandas as pd
import plotly.graph_objects as go
from markupsafe import Markup
from plotly.offline import get_plotlyjs
from plotly.utils import PlotlyJSONEncoder

from headrace.files.atomic import write_text


@dataclass(frozen=True)
class Heading:
    """Starts a section, which the page's menu lists."""

    text: str


@dataclass(frozen=True)
class Notice:
    """Sentences in a box."""

    title: str
    lines: Sequence[str]
    level: Literal["info", "warning", "alarm"] = "warning"


@dataclass(frozen=True)
class Fact:
    """A key figure. Several stand side by side in a `Group`."""

    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Drawing:
    """An SVG image from a template that escapes its texts."""

    svg: Markup


@dataclass(frozen=True)
class Group:
    """Parts side by side, as far as the window is wide enough."""

    parts: Sequence["Part"]


@dataclass(frozen=True)
class Folded:
    """Parts that the reader opens with a click."""

    title: str
    parts: Sequence["Part"]


Part: TypeAlias = str | Heading | Notice | Fact | Drawing | Group | Folded | pd.DataFrame | go.Figure
"""A string is a paragraph. A table shows its columns but not its index; its texts stand as they are."""

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("headrace.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_SIGNIFICANT_DIGITS = 4


def write_page(path: Path, title: str, parts: Iterable[Part], *, subtitle: str = "") -> None:
    """Write the page atomically. The same parts give the same bytes."""
    page = TEMPLATES.get_template("page.html.jinja").render(
        title=title,
        subtitle=subtitle,
        parts=list(parts),
        kind=lambda part: "Text" if isinstance(part, str) else type(part).__name__,
        chart=_chart,
        columns=_columns,
        plotly=Markup(get_plotlyjs()),
    )
    write_text(path, page + "\n")


def number(value: float, decimals: int = 0, *, signed: bool = False) -> str:
    """A number as pages show it, such as −12,345.6. What rounds to zero has no sign."""
    rounded = round(value, decimals) + 0.0
    return f"{rounded:{'+' if signed and rounded else ''},.{decimals}f}".replace("-", "−")


def _chart(figure: go.Figure) -> dict[str, Any]:
    """A figure's content for the browser. Its title becomes a caption, which can wrap on a narrow screen."""
    content = json.loads(json.dumps(figure.to_dict(), cls=PlotlyJSONEncoder))
    caption = content["layout"].pop("title", {}).get("text", "")
    return {"caption": caption, "height": content["layout"].pop("height", 360), "content": _as_plain_text(content)}


def _as_plain_text(content: Any) -> Any:
    """Plotly reads tags and links in any label, so escape them."""
    if isinstance(content, str):
        return html.escape(content, quote=False).replace("\n", "<br>")
    if isinstance(content, list):
        return [_as_plain_text(item) for item in content]
    if isinstance(content, dict):
        return {key: item if key == "hovertemplate" else _as_plain_text(item) for key, item in content.items()}
    return content


def _columns(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {"name": name, "cells": (cells := _cells(list(column))), "numeric": _look_numeric(cells)}
        for name, column in table.items()
    ]


def _cells(values: list[Any]) -> list[str]:
    """A column's texts. Its numbers share their decimals: enough for the largest, and none for whole numbers."""
    finite = [float(value) for value in values if isinstance(value, numbers.Real) and math.isfinite(value)]
    decimals = 0
    if not all(value.is_integer() for value in finite):
        decimals = min(max(_SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(max(map(abs, finite)))), 0), 6)

    def cell(value: Any) -> str:
        if pd.isna(value):
            return ""
        if isinstance(value, bool):
            return "yes" if value else "no"
        return number(float(value), decimals) if isinstance(value, numbers.Real) else str(value)

    return [cell(value) for value in values]


def _look_numeric(cells: list[str]) -> bool:
    return all(set(cell) <= set("0123456789,.+−±%× ") for cell in cells)

"""Values that hold for a period, drawn from its start to its end on the local clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from headrace.arrays import Floats
from headrace.report import style


@dataclass(frozen=True)
class PeriodAxis:
    """An x-axis of hours since the first start, since Plotly's dates would fold the hour that autumn repeats."""

    figure: go.Figure
    edges: Floats
    """(periods + 1,): each period's start, and the last one's end."""
    labels: list[str]
    """Each period by its start on the local clock."""

    @classmethod
    def on(cls, figure: go.Figure, starts: pd.DatetimeIndex, hours: Sequence[float], timezone: str) -> Self:
        edges = np.append(0.0, np.cumsum(hours))
        local = (starts[0] + pd.to_timedelta(edges, unit="h").round("s")).tz_convert(timezone)
        ticks, texts = style.clock_ticks(local)
        figure.update_xaxes(type="linear", range=[0, edges[-1]], tickvals=edges[ticks].tolist(), ticktext=texts)
        figure.update_xaxes(zeroline=False).update_xaxes(title_text=f"Local time ({timezone})", selector=-1)
        return cls(figure, edges, list(local[:-1].strftime("%a %d %b %H:%M %Z")))

    def add_steps(self, values: Floats, name: str, line: dict[str, Any], **more: Any) -> None:
        """A level line over each period. `more` is for `add_scatter`, such as a panel's `row` and `col`."""
        hover = {"text": [*self.labels, self.labels[-1]], "hovertemplate": "From %{text}: %{y}"}
        x, y = self.edges.tolist(), np.append(values, values[-1]).tolist()
        self.figure.add_scatter(x=x, y=y, name=name, mode="lines", line=line | {"shape": "hv"}, **hover, **more)

    def add_band(
        self, low: Floats, high: Floats, name: str, *, fill: str = style.BLUE, opacity: float = 0.2, **place: int
    ) -> None:
        edge, shade = {"width": 0, "color": fill}, style.translucent(fill, opacity)
        self.add_steps(low, f"{name}, low", edge, legendgroup=name, showlegend=False, **place)
        self.add_steps(high, name, edge, legendgroup=name, fill="tonexty", fillcolor=shade, **place)

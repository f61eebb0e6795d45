"""Settings of the hedge."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from headrace.futures.settings import FuturesSettings, Planning, PriceResponse
from headrace.section import Section

__all__ = ["FuturesSettings", "HedgeSettings", "Planning", "PriceResponse"]  # As released.

_Paths = Annotated[int, Field(ge=10, le=100_000)]


class HedgeSettings(Section):
    paths: _Paths | None = None
    """The paths from which the hedges are found. Without it 100, or up to 1,000 on a small lattice."""
    test_paths: _Paths | None = None
    """The fresh paths on which the hedges are judged. Without it, as many as `paths`."""
    tail: float = Field(0.1, gt=0, le=1)
    """The worst share of the paths, whose mean revenue the CVaR hedge raises."""
    reserve_paths: _Paths = 30
    """The paths for the reserve deltas, which are computed if the plant sells reserve."""
    reserve_step_eur_mw_h: PositiveFloat = 1.0
    """How far the reserve price is moved up and down for the reserve delta."""
    not_awarded: str | None = None
    """The month whose reserve offers are lost, such as 2025-M08. Without it, the first whole month."""

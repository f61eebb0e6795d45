"""A stack as a small SVG image, which a daily run can version without a plotting library in it."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

import numpy as np

from headrace.arrays import Floats
from headrace.offers.tranches import Tranche

WIDTH, HEIGHT = 640, 380
LEFT, RIGHT, TOP, BOTTOM = 64, 620, 60, 328
_BLUE, _INK, _GRID = "#0072B2", "#1F2933", "#E4E7EB"


def draw_stack(stack: Sequence[Tranche], timezone: str) -> str:
    """Net power against the clearing price, with a dot at each segment's mean price."""
    means, volumes = [t.mean_eur_mwh for t in stack], [t.volume_mw for t in stack]
    margin = max((means[-1] - means[0]) / 8, 0.5)
    prices, loads = _ticks(means[0] - margin, means[-1] + margin), _ticks(min(*volumes, 0), max(*volumes, 1))

    def x(price: float) -> str:
        return f"{np.interp(price, prices[[0, -1]], (LEFT, RIGHT)):.1f}"

    def y(load: float, above: float = 0) -> str:
        return f"{np.interp(load, loads[[0, -1]], (BOTTOM, TOP)) - above:.1f}"

    when = f"{stack[0].time.astimezone(ZoneInfo(timezone)):%Y-%m-%d %H:%M %Z}"
    steps = "".join(f"H{x(t.from_eur_mwh)}V{y(t.volume_mw)}" for t in stack if t.from_eur_mwh is not None)
    shapes = [
        f"<title>Offer stack for {when}</title>",
        f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>',
        f'<text x="{WIDTH / 2}" y="22" font-weight="bold">Offer stack for {when}</text>',
        *(f'<path d="M{x(price)} {TOP}V{BOTTOM}" stroke="{_GRID}"/>' for price in prices),
        *(f'<path d="M{LEFT} {y(load)}H{RIGHT}" stroke="{_GRID}"/>' for load in loads),
        *(f'<text x="{x(price)}" y="{BOTTOM + 18}">{price:g}</text>' for price in prices),
        *(f'<text x="{LEFT - 8}" y="{y(load, -4)}" text-anchor="end">{load:g}</text>' for load in loads),
        f'<text x="{WIDTH / 2}" y="{HEIGHT - 10}">Price (EUR/MWh). Dots: each segment\'s mean and chance</text>',
        f'<text transform="translate(18 {(TOP + BOTTOM) / 2}) rotate(-90)">Net power (MW)</text>',
        f'<path d="M{LEFT} {y(volumes[0])}{steps}H{RIGHT}" fill="none" stroke="{_BLUE}" stroke-width="2.5"/>',
    ]
    for tranche in (tranche for tranche in stack if tranche.segment is not None):
        across, load = x(tranche.mean_eur_mwh), tranche.volume_mw
        shapes.append(f'<circle cx="{across}" cy="{y(load)}" r="4" fill="{_BLUE}"/>')
        shapes.append(f'<text x="{across}" y="{y(load, 9)}">{tranche.probability:.0%}</text>')
    look = f'font-family="system-ui, Helvetica, Arial, sans-serif" font-size="13" fill="{_INK}" text-anchor="middle"'
    size = f'width="{WIDTH}" height="{HEIGHT}" viewBox="0 0 {WIDTH} {HEIGHT}"'
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {size} {look}>', *shapes, "</svg>\n"])


def _ticks(low: float, high: float) -> Floats:
    """Round numbers that span a range in about six steps."""
    least = (high - low) / 6
    power = 10 ** np.floor(np.log10(least))
    step = next(size * power for size in (1, 2, 5, 10) if size * power >= least)
    return np.asarray((step * np.arange(np.floor(low / step), np.ceil(high / step) + 1)).round(9) + 0.0)

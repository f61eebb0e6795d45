"""The best split of a storage's water between a stage and its future, at every level at once.

Both are concave and piecewise linear, so their pieces are taken in the order of their slopes, with no solve.
"""

from typing import NamedTuple

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.solver.compiled import compiled, inner


class Profits(NamedTuple):
    """Per outcome, lines above the stage's profit as a function of the storage's fall, by falling slope."""

    lines: Ints
    """(outcomes,)."""
    slope: Floats
    """(outcomes, lines)."""
    terms: Floats
    """(outcomes, lines, 1 + memories): the intercept is the first, plus each other times its memory's factor."""


@inner
def envelope(intercept: Floats, slope: Floats, count: int, low: float, high: float, kept: Ints, begins: Floats) -> int:
    """Of lines by falling slope, list those that are lowest somewhere in a range, and from where. Count them."""
    top = 0
    kept[0], begins[0] = 0, low
    for line in range(1, count):
        rise, turn = intercept[line] - intercept[kept[top]], slope[kept[top]] - slope[line]
        if rise >= turn * high:
            continue
        while rise <= turn * begins[top]:
            top -= 1
            if top < 0:
                break
            rise, turn = intercept[line] - intercept[kept[top]], slope[kept[top]] - slope[line]
        top += 1
        kept[top], begins[top] = line, rise / turn if top else low
    begins[top + 1] = high
    return top + 1


@compiled
def cuts_at_levels(
    profits: Profits,
    future: Floats,
    firsts: Ints,
    state_of: Ints,
    persistence: Floats,
    shock: Floats,
    wetness: Floats,
    levels: Floats,
    limits: tuple[float, float, float],
    work: Floats,
    kept: Ints,
    found: Floats,
) -> None:
    """Put into `found` (outcomes, levels, 2 + memories) each outcome's tangent at each level, for one wetness.

    `future` is (2 + memories, cuts): those of Markov state s from `firsts[s]` on, by falling slope. `limits` are the
    storage's bottom and top, and how far the profits reach. `work` has four rows to work in and `kept` two.
    """
    memories, (low, high, reach) = len(wetness), limits
    now, later, falls, volumes = work[0], work[1], work[2], work[3]
    for outcome in range(len(state_of)):
        first, last = firsts[state_of[outcome]], firsts[state_of[outcome] + 1]
        terms, now_slope, later_slope = profits.terms[outcome], profits.slope[outcome], future[1][first:last]
        for line in range(profits.lines[outcome]):
            now[line] = terms[line, 0]
        intercepts = future[0][first:last]
        for cut in range(last - first):
            later[cut] = intercepts[cut]
        for memory in range(memories):
            factor = 1 + persistence[memory] * (wetness[memory] - 1)
            for line in range(profits.lines[outcome]):
                now[line] += factor * terms[line, 1 + memory]
            left, slopes = factor * shock[outcome, memory], future[2 + memory][first:last]
            for cut in range(last - first):
                later[cut] += left * slopes[cut]
        pieces = envelope(now, now_slope, profits.lines[outcome], -reach, reach, kept[0], falls)
        cuts = envelope(later, later_slope, last - first, low, high, kept[1], volumes)
        falls[0], falls[pieces] = -np.inf, np.inf
        piece = place = 0
        for index in range(len(levels)):
            while True:
                stores = place < cuts and later_slope[kept[1, place]] >= now_slope[kept[0, piece]]
                if levels[index] < volumes[place + stores] + falls[piece + 1 - stores]:
                    break
                place, piece = place + stores, piece + 1 - stores
            # One side lies on a line. The other is at a corner, where a mix of two lines has the same slope.
            line = line_before = kept[0, piece]
            cut = cut_before = kept[1, min(place, cuts - 1)]
            if stores:
                slope, line_before = later_slope[cut], kept[0, piece - 1]
                mix = (slope - now_slope[line]) / (now_slope[line_before] - now_slope[line])
                height = now[line] + later[cut] + (now_slope[line] - slope) * falls[piece]
            else:
                slope, mix = now_slope[line], 0.0
                height = now[line] + later[cut] + (later_slope[cut] - slope) * volumes[place]
                if 0 < place < cuts:
                    cut_before = kept[1, place - 1]
                    mix = (slope - later_slope[cut]) / (later_slope[cut_before] - later_slope[cut])
            for memory in range(memories):
                own, carried = terms[line, 1 + memory], future[2 + memory, first + cut]
                own += mix * (terms[line_before, 1 + memory] - own)
                carried += mix * (future[2 + memory, first + cut_before] - carried)
                gain = persistence[memory] * (own + shock[outcome, memory] * carried)
                found[outcome, index, 2 + memory] = gain
                height -= gain * wetness[memory]
            found[outcome, index, 0], found[outcome, index, 1] = height, slope

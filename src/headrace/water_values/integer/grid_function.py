"""From values on a grid of levels to cuts: their concave envelope, and boxed cuts where they dip under it."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from headrace.arrays import Floats
from headrace.water_values.cuts.in_training import Planes, anchors_of, heights, planes_through
from headrace.water_values.integer.boxes import BoxedCuts


def grid_points(axes: Sequence[Floats]) -> Floats:
    """(points, reservoirs), with the last reservoir varying fastest."""
    return np.array(list(product(*axes)))


def interpolated(axes: Sequence[Floats], values: Floats, tolerance_eur: float) -> BoxedCuts:
    """A function through the values at `grid_points`, or at most the tolerance above them.

    The grid is split at its deepest dip until every part is concave, and each part gets its own envelope.
    """
    table, tolerance_eur = values.reshape([len(axis) for axis in axes]), tolerance_eur + 1e-9 * np.abs(values).max()
    envelope = concave_envelope(grid_points(axes), values)
    function, parts = BoxedCuts.everywhere(envelope), [tuple(slice(0, len(axis)) for axis in axes)]
    while parts:
        part = parts.pop()
        points, own = grid_points([axis[span] for axis, span in zip(axes, part, strict=True)]), table[part]
        planes = envelope if own.size == table.size else concave_envelope(points, own.ravel())
        dips = heights(planes, points).min(axis=1) - own.ravel()
        if dips.max() > tolerance_eur:
            deepest = np.unravel_index(dips.argmax(), own.shape)
            axis = int(np.argmax([min(at, size - 1 - at) for at, size in zip(deepest, own.shape, strict=True)]))
            at = part[axis].start + int(deepest[axis])
            for half in (slice(part[axis].start, at + 1), slice(at, part[axis].stop)):
                parts.append((*part[:axis], half, *part[axis + 1 :]))
        elif own.size < table.size:
            probes = np.vstack([points, anchors_of(planes)])
            above = heights(envelope, probes).min(axis=1, keepdims=True)
            lower = planes[(heights(planes, probes) < above - 1e-11 * np.abs(values).max()).any(axis=0)]
            low = np.where([span.start == 0 for span in part], -np.inf, points[0])
            high = np.where(
                [span.stop == size for span, size in zip(part, table.shape, strict=True)], np.inf, points[-1]
            )
            function += BoxedCuts(lower, np.tile(low, (len(lower), 1)), np.tile(high, (len(lower), 1)))
    return function


def concave_envelope(levels: Floats, values: Floats) -> Planes:
    """The least concave function at or above the values (points,) at the levels (points, reservoirs), as cuts."""
    from scipy.spatial import ConvexHull

    low, width, varies = levels.min(axis=0), np.ptp(levels, axis=0), np.ptp(levels, axis=0) > 0
    height = np.ptp(values)
    if not varies.any() or height <= 1e-12 * np.abs(values).max():
        return planes_through(values.max(keepdims=True), np.zeros_like(levels[:1]), levels[:1])
    points = np.column_stack([(levels - low)[:, varies] / width[varies], (values - values.min()) / height])
    keel = np.r_[np.full(varies.sum(), 0.5), -1.0]  # Gives the hull a volume even if the values lie in a plane.
    hull = ConvexHull(np.vstack([points, keel]))
    roof = (hull.equations[:, -2] > 1e-9) & (hull.simplices < len(points)).all(axis=1)
    normals, corners = hull.equations[roof], hull.simplices[roof]
    slopes = np.zeros((len(normals), levels.shape[1]))
    slopes[:, varies] = -normals[:, :-2] / normals[:, [-2]] * height / width[varies]
    distinct = np.sort(np.unique(normals.round(12), axis=0, return_index=True)[1])
    return planes_through(values[corners].mean(axis=1), slopes, levels[corners].mean(axis=1))[distinct]

"""How well bands held what came."""

import numpy as np

from headrace.arrays import Floats

BAND = (0.1, 0.9)
RESAMPLES = 2000


def held(low: Floats, high: Floats, came: Floats) -> Floats:
    """1 where the band held, and else 0."""
    return np.asarray((low <= came) & (came <= high), dtype=np.float64)


def pinball(low: Floats, high: Floats, came: Floats) -> Floats:
    """The mean quantile loss of the band's two edges. It is least, on average, for the true quantiles."""
    losses = [np.maximum(q * (came - edge), (q - 1) * (came - edge)) for q, edge in zip(BAND, (low, high), strict=True)]
    return np.asarray(np.mean(losses, axis=0))


def block_interval(values: Floats, block: int, rng: np.random.Generator) -> tuple[float, float]:
    """A 95% interval for the mean of a series, by the circular block bootstrap (Politis and Romano 1992)."""
    starts = rng.integers(len(values), size=(RESAMPLES, -(-len(values) // block), 1))
    drawn = (starts + np.arange(block)).reshape(RESAMPLES, -1)[:, : len(values)] % len(values)
    low, high = np.quantile(values[drawn].mean(axis=1), (0.025, 0.975))
    return float(low), float(high)

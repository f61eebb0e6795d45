"""Mean-CVaR as a change of probabilities."""

from headrace.arrays import Floats
from headrace.distribution import tail_weights
from headrace.water_values.settings import Risk


def risk_weights(risk: Risk, values: Floats, probability: Floats) -> Floats:
    """The weights under which the mean of `values` is their nested risk measure.

    The same weights average the values' slopes into a cut (Shapiro, Tekaya, da Costa and Soares 2013).
    """
    if not risk.is_nested:
        return probability
    return (1 - risk.weight) * probability + risk.weight * tail_weights(values, probability, risk.tail)

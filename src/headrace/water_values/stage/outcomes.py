"""A stage's outcomes in all its Markov states, as arrays that compiled code can run through."""

from collections.abc import Sequence
from dataclasses import dataclass

from headrace.arrays import Floats, Ints
from headrace.water_values.stage.model import StageModel


@dataclass(frozen=True)
class Batch:
    """The outcomes that share a matrix. Without branches, all do."""

    model: StageModel
    costs: Floats
    """(pricings, the programme's columns)."""
    lower: Floats
    upper: Floats
    at_risk: Floats | None = None
    """(branches, the operation's columns): the earnings that stand in the model's rows of risk, if it has any."""


@dataclass(frozen=True)
class StageOutcomes:
    firsts: Ints
    """(Markov states + 1,): where each state's outcomes begin."""
    state_of: Ints
    probability: Floats
    """(outcomes,): unconditional."""
    batches: Sequence[Batch]
    batch_of: Ints
    pricing_of: Ints
    """(outcomes,): a row of its batch's costs."""
    inflow: Floats
    """(outcomes, the model's inflow columns), at normal wetness."""
    persistence: Floats
    """(memories,)."""
    shock: Floats
    """(outcomes, memories)."""

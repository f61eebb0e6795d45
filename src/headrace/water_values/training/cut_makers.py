"""What making cuts took."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    solves: int = 0
    searches: int = 0
    """Solves for which Lagrange multipliers had to be searched."""
    non_concavity: float = 0.0
    """The most by which a plane stayed above the integer value, as a share of a stage's revenue."""

    def __add__(self, other: "Effort") -> "Effort":
        worst = max(self.non_concavity, other.non_concavity)
        return Effort(self.solves + other.solves, self.searches + other.searches, worst)

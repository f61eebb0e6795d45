"""Settings of the scenarios and the lattice."""

from headrace.section import Section


class ScenarioSettings(Section):
    pass


class LatticeSettings(Section):
    pass

"""Settings of the hedge and of forward trading."""

from headrace.section import Section


class HedgeSettings(Section):
    pass


class FuturesSettings(Section):
    pass

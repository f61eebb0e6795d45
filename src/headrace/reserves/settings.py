"""Settings of the reserve bids."""

from headrace.section import Section


class ReserveSettings(Section):
    pass

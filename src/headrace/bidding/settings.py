"""Settings of the bids."""

from headrace.section import Section


class BiddingSettings(Section):
    pass

"""Settings of the offer stacks."""

from headrace.section import Section


class OfferSettings(Section):
    pass

"""Settings of the exchange orders."""

from headrace.section import Section


class OrderSettings(Section):
    pass

"""Settings of scheduled runs."""

from headrace.section import Section


class ProductionSettings(Section):
    pass

"""Settings of the water values."""

from headrace.section import Section


class WaterValueSettings(Section):
    pass

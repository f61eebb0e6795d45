"""The layouts and silent conventions of exchanges, grid operators and gauge services."""

__all__ = ["adapters", "conventions", "entsoe_xml", "gme", "swissgrid"]

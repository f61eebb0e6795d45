"""One module per stage: read files, call the library, write files."""

__all__ = [
    "analyses",
    "bid",
    "bid_inputs",
    "closing",
    "desk",
    "evaluate",
    "hedge",
    "ingest",
    "inputs",
    "lattice",
    "orders",
    "report",
    "scenarios",
    "water_values",
]

"""Case studies: sets of variants, each ending in a table. `report.studies` draws them."""

__all__ = ["bidding", "catalog", "offers", "study"]

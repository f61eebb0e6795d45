"""Files by content in DVC's cache, and commits beside the user's branches."""

__all__ = ["commits", "dvc_calls", "holdings", "objects", "packing", "packs", "shelf", "versioning"]

"""Files by content in DVC's cache, and commits beside the user's branches."""

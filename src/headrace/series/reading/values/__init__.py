"""From written numbers and units to Headrace's units."""

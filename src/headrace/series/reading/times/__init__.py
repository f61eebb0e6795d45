"""From written dates and times to UTC intervals."""

"""Users' files, calendars and clock changes."""

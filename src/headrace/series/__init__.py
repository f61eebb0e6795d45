"""Users' series: read from their files or fetched, and cut to what is known on a morning."""

__all__ = ["feeds", "preparing", "reader", "reading", "resample", "settings", "sources", "store", "user_tables"]

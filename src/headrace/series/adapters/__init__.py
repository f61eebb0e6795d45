"""Thin adapters that turn a publisher's structure into a plain table."""

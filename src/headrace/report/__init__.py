"""Offline HTML pages and their figures."""

__all__ = ["analyses", "daily", "page", "settled_days", "studies", "wording"]

"""Models of the price, over the next days and over the year."""

__all__ = [
    "forecast",
    "forecast_errors",
    "forward_curve",
    "history",
    "levels",
    "quarter_hours",
    "quote_history",
    "quoted_curve",
]

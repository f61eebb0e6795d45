"""The words that pages share."""

from headrace.report.page import Notice

SYNTHETIC = Notice("Synthetic data", ["The prices and inflows are made up. Do not trade on this page."], "info")

_UNITS = {
    "eur_mw_h": "EUR/MW/h",
    "eur_h": "EUR/h",
    "eur_mwh": "EUR/MWh",
    "eur_mm3": "EUR/Mm³",
    "eur": "EUR",
    "mwh": "MWh",
    "mw": "MW",
    "mm3": "Mm³",
    "m3s": "m³/s",
    "percent": "%",
}
_WORDS = {"ci95": "± 95%", "cvar10": "CVaR 10%", "cvar": "CVaR", "std": "standard deviation"}


def heading_of(column: str) -> str:
    """A column's name for a reader: `mean_profit_eur` becomes "Mean profit (EUR)"."""
    suffix = next((suffix for suffix in _UNITS if column.endswith(f"_{suffix}")), None)
    words = " ".join(_WORDS.get(word, word) for word in column.removesuffix(f"_{suffix}").split("_"))
    return words[:1].upper() + words[1:] + (f" ({_UNITS[suffix]})" if suffix else "")

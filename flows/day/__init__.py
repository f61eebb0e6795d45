"""The steps of a day's run, its deadline and its fallback, apart from Prefect."""

__all__ = ["attempt", "feeds", "launch", "notify", "run", "time_budget"]

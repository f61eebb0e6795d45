"""The steps of a day's run, its deadline and its fallback, apart from Prefect."""

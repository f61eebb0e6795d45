"""Commands: hedging."""

import typer

app = typer.Typer()

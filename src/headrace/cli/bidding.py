"""Commands: bidding."""

import typer

app = typer.Typer()

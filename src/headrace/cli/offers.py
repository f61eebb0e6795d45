"""Commands: offers."""

import typer

app = typer.Typer()

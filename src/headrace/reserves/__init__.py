"""The auction for secondary reserve."""

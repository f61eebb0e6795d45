"""Cuts for units that are on or off."""

"""A plant's value over its life."""

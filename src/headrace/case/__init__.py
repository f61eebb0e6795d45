"""The case file, `params.yaml`."""

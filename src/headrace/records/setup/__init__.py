"""Making a workspace and its `dvc.yaml`."""

"""Making a workspace and its `dvc.yaml`."""

__all__ = ["case_inputs", "case_text", "creation", "graph"]

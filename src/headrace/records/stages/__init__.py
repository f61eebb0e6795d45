"""Running the stages of `dvc.yaml` with DVC's bookkeeping, on inputs that hold still."""

__all__ = ["commands", "environment", "origin", "pipeline", "rollback", "snapshot"]

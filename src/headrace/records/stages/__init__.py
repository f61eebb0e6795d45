"""Running the stages of `dvc.yaml` with DVC's bookkeeping, on inputs that hold still."""

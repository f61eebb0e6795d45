"""The workspace, its DVC and git stores, run records and audit."""

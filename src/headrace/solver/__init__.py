"""Pyomo models as sparse matrices, warm HiGHS re-solves, and worker pools."""

"""Exact dynamic programming, MIDAS and SDDP for offer stacks."""

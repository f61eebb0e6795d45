"""Cuts for units that are on or off, whose value function need not be concave.

Training calls `phases`. Whatever follows a policy uses `local_validity` and `local_cuts`.
"""

"""The errors that Headrace raises on purpose."""


class HeadraceError(Exception):
    """A failure that its message explains in full. The command line prints it and exits with status 1."""


class InputError(HeadraceError, ValueError):
    """Bad input. The message names the file, the key or line, the cause and the remedy. Exit status 2."""


class SolverError(HeadraceError):
    """HiGHS found no optimum, even from a cold start."""

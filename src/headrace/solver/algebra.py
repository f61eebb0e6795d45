"""Pyomo's modelling layer, imported without the second that it would spend loading `scipy.stats`.

Pyomo loads that package as soon as it sees SciPy imported, although nothing here makes Pyomo use SciPy. With SciPy out
of sight for a moment, Pyomo puts this off until it does.
"""

import sys

import scipy

del sys.modules["scipy"]
try:
    import pyomo.core as pyo
    from pyomo.repn.standard_repn import generate_standard_repn
finally:
    sys.modules["scipy"] = scipy

__all__ = ["generate_standard_repn", "pyo"]

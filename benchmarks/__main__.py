"""`python -m benchmarks [NAME ...]`: run each module's `measure`, and fail if a target is missed."""

import importlib
import os
import pkgutil
import sys
from pathlib import Path

from benchmarks.figure import UnavailableError


def main(wanted: list[str]) -> int:
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.name != "__main__"]
    missed = False
    for name in wanted or names:
        module = importlib.import_module(f"benchmarks.{name}")
        if not hasattr(module, "measure"):
            continue
        print(f"{name}:", flush=True)
        try:
            for figure in module.measure():
                limits = {"at least": figure.at_least, "at most": figure.at_most}
                target = "".join(f" ({word} {limit:g})" for word, limit in limits.items() if limit is not None)
                verdict = " MISSED" if figure.missed else ""
                print(f"  {figure.name}: {figure.value:.4g} {figure.unit}{target}{verdict}", flush=True)
                missed |= figure.missed
        except UnavailableError as reason:
            print(f"  skipped: {reason}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

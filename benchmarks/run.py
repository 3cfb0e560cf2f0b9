"""`make bench`: every figure of docs/performance.md. Name parts to run only those.

Run it while the machine does nothing else. The unit, a plain solve, is timed before each part.
"""

import importlib
import sys

import commands  # noqa: F401  (before MPI starts)
from forward import plain_solve_seconds

PARTS = ("job", "samplers", "ranks", "forward", "interpolation")

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        if part not in PARTS:
            sys.exit(f"There is no part {part!r}. Choose from {', '.join(PARTS)}.")
        plain = plain_solve_seconds()
        print(f"\n{part}: a plain solve takes {1e3 * plain:.2f} ms", flush=True)
        for name, value in importlib.import_module(part).measure(plain).items():
            print(f"  {name:56} {value:10.4g}", flush=True)

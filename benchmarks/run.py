"""`make bench`: measure the tables of docs/performance.md, and write them into that page.

Run it while the machine does nothing else. The unit, a plain solve, is timed before each part.
A part is a script here with `measure(plain_solve, quick)`, and `ROWS` that present its figures.
"""

import argparse
import importlib
import sys
import time
import traceback
from pathlib import Path

from eit_fenicsx.runtime.threads import start_with_one_thread

start_with_one_thread()

import commands  # noqa: E402  (before MPI starts)
import tables  # noqa: E402
from forward import plain_solve_seconds  # noqa: E402

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
# The measured tanks come last, to have what is left of a quick run's time.
QUICK_PARTS = ("job", "forward", "samplers", "interpolation", "ranks", "large_jobs")
PARTS = (*QUICK_PARTS, "recordings", "pail", "growth")
QUICK_SECONDS = 290


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--quick", action="store_true", help="fewer repeats, within five minutes")
    parser.add_argument(
        "--data", type=Path, help="the folder that holds kit4, ktc2023, chest and pail"
    )
    parser.add_argument("--page", type=Path, default=PAGE, help="a copy of the page to write to")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    if options.data:
        commands.DATA = options.data
    if options.quick:
        commands.deadline = time.monotonic() + QUICK_SECONDS
    parts = options.parts or (QUICK_PARTS if options.quick else PARTS)
    failed = [part for part in parts if not measure(part, options.quick, options.page)]
    print(f"Failed: {', '.join(failed)}." if failed else f"Wrote {options.page}.")
    return bool(failed)


def measure(part: str, quick: bool, page: Path) -> bool:
    """Returns whether it worked, so that one part's failure loses no other's figures."""
    started, plain = time.monotonic(), plain_solve_seconds()
    print(f"\n{part}: a plain solve takes {1e3 * plain:.2f} ms", flush=True)
    try:
        script = importlib.import_module(part)
        rows = tables.fill(script.ROWS, script.measure(plain, quick))
    except Exception:
        traceback.print_exc()
        return False
    for label, text in rows.items():
        print(f"  {label}: {text or tables.UNMEASURED}")
    # Figures are in the first. The second shows whether the machine kept its pace.
    unit = f"{1e3 * plain:.1f} ms ({1e3 * plain_solve_seconds():.1f} afterwards)"
    print(f"  ({time.monotonic() - started:.0f} s, with a plain solve of {unit})", flush=True)
    page.write_text(tables.replace(page.read_text("utf-8"), part, rows, unit), "utf-8")
    return True


if __name__ == "__main__":
    sys.exit(main())

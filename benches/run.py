"""Time vinecens beside the alternatives, and print a Markdown table of medians and ratios.

Run it on an idle machine. It exits with status 1 if a target is missed or a row fails.
"""

import argparse
import importlib
import os
import platform
import sys
import time
import traceback
from pathlib import Path

import contenders
import vinecens as vc
from vinecens._base import resolve_threads
from vinecens._models import simd_level

# Each bench_*.py offers its benchmarks in a tuple called GROUPS.
MODULES = [
    importlib.import_module(path.stem) for path in sorted(Path(__file__).parent.glob("bench_*.py"))
]
GROUPS = {group.__name__: group for module in MODULES for group in module.GROUPS}


def processor():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()


def passes(name):
    """Print a group's rows. One that fails, as when contenders disagree, does not stop the rest."""
    met, start = True, time.perf_counter()
    try:
        for row in GROUPS[name]():
            print(row, flush=True)
            met &= bool(row.met)
    except Exception:
        traceback.print_exc()
        print(f"| {name} | | | failed | | **no** |", flush=True)
        met = False
    if not sys.stdout.isatty():
        print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr)
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)}; all by default")
    parser.add_argument(
        "--reuse",
        action="store_true",
        help="take the slow baselines from the last run, while tuning",
    )
    options = parser.parse_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"no group is called {', '.join(unknown)}; choose from {', '.join(GROUPS)}")
    if "VINECENS_DATA_DIR" not in os.environ:
        parser.error("set VINECENS_DATA_DIR to the folder that holds mastitis.csv")

    print(
        f"vinecens {vc.__version__}, {processor()}, {resolve_threads(None)} cores, {simd_level()}"
    )
    if options.reuse:
        contenders.known.update(contenders.stored())
        print("Baseline times are from an earlier run: these ratios are not for publication.")
    print("\n| Work | vinecens | Against | Result | Target | Met |\n|---|---|---|---|---|---|")
    return not all([passes(name) for name in options.groups or GROUPS])


if __name__ == "__main__":
    sys.exit(main())

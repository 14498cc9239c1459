"""Runs the benchmarks and prints the manual's tables."""

import argparse
import re
import subprocess
import sys

from tests.support.direct import ROOT

PAGE = ROOT / "docs/benchmarks.md"
SECTIONS = {
    "paths": "Reliable paths",
    "ranking": "Ranked paths",
    "tours": "Tours",
    "equilibrium": "Equilibrium",
    "dynamic": "Dynamic plans",
    "maps": "Maps",
    "traffic": "Observations and live traffic",
    "service": "The service",
}


def table(name):
    """In a process of its own, so that no section pays for another's memory."""
    rows = []
    with subprocess.Popen([sys.executable, "-m", f"benchmarks.{name}"], stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout:
            if line.startswith("|"):
                rows.append(line)
                print(line, end="", flush=True)
    if process.returncode:
        sys.exit(f"benchmarks.{name} failed.")
    return "".join(rows)


parser = argparse.ArgumentParser("scripts/bench", description=__doc__)
parser.add_argument("sections", nargs="*", help=f"Any of {', '.join(SECTIONS)}. All by default.")
parser.add_argument("--write", action="store_true", help="Also put the tables in docs/benchmarks.md.")
arguments = parser.parse_args()
if unknown := set(arguments.sections) - set(SECTIONS):
    parser.error(f"there is no section {min(unknown)}")
for name in arguments.sections or SECTIONS:
    print(f"\n## {SECTIONS[name]}\n", flush=True)
    measured = table(name)
    if arguments.write:
        text = PAGE.read_text()
        old = re.compile(r"(^\|.*\n)+", re.M).search(text, text.index(f"## {SECTIONS[name]}\n"))
        PAGE.write_text(text[: old.start()] + measured + text[old.end() :])

"""Run the benchmarks, each in a process of its own: `python -m benchmarks [NAME ...]`."""

import subprocess
import sys

NAMES = [
    "matrices",
    "reading",
    "overheads",
    "oracles",
    "treatment",
    "proofs",
    "models",
    "gallery",
    "distributions",
    "special_code",
    "tests",
    "pure_tests",
    "constraints",
    "confidence_sets",
    "checker",
    "studies",
    "simulation",
    "sites",
    "growth",
    "limits",
    "release",
]

names = sys.argv[1:] or NAMES
if unknown := set(names) - set(NAMES):
    sys.exit(f"unknown benchmark {min(unknown)!r}; choose from {', '.join(NAMES)}")
codes = [subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode for name in names]
sys.exit(any(codes))

"""Matrix games: our default beside six peers and our own named methods.

`python -m benchmarks.matrices [WORD ...]` runs the families whose names hold a word.
"""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse

from .contestants import EXACT_PEERS, ITERATIVE_PEERS, METHODS
from .families import FAMILIES
from .harness import heading, row

GAPS = (1e-4, 1e-6, 1e-9)
LIMIT = 20.0  # seconds for one solve
PEERS = [*EXACT_PEERS, *ITERATIVE_PEERS]
TARGETS = {
    ("dense 1000x1000", 1e-4): 50,
    ("dense 1000x1000", 1e-6): 10,
    ("dense 1000x1000", 1e-9): 2,
    ("treatment 1000x4000", 1e-6): 15,
    ("small 30x30", 1e-6): 0.33,  # a compiled simplex method wins here
}
HIGHS_TARGETS = {
    "dense 1000x1000": (1e-6, 8),
    "beta 1100x900": (1e-4, 60),
    "normal 800x1200": (1e-4, 60),
    "treatment 1000x4000": (1e-6, 100),
}
PLOT = Path("figures/benchmarks.png")


def attempt(name, path, gap):
    """Run one contestant in its own process. A failure has a `note` and no `seconds`."""
    command = [sys.executable, "-m", "benchmarks.contestants", name, path, str(gap), str(LIMIT)]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode == 0:
        return json.loads(result.stdout.splitlines()[-1])
    notes = {"Timeout": f">{LIMIT:g}", "MemoryError": "memory", "No module": "not installed"}
    return {"note": next((note for sign, note in notes.items() if sign in result.stderr), "failed")}


def measure(risk, folder):
    """Return gap → contestant → result."""
    path = f"{folder}/risk.npz" if sparse.issparse(risk) else f"{folder}/risk.npy"
    (sparse.save_npz if sparse.issparse(risk) else np.save)(path, risk)
    exact = {name: attempt(name, path, GAPS[0]) for name in EXACT_PEERS}
    results, looser = {}, {}
    for gap in GAPS:
        results[gap] = {**exact, "auto": attempt("auto", path, gap)}
        for name in ITERATIVE_PEERS:  # what fails at a loose gap fails at a tight one
            failed = "note" in looser.get(name, {})
            results[gap][name] = looser[name] if failed else attempt(name, path, gap)
        looser = results[gap]
    results[1e-6] |= {name: attempt(name, path, 1e-6) for name in METHODS}
    return results


def seconds(result, gap):
    return result["seconds"] if result.get("gap", math.inf) <= gap else math.inf


def cell(result, gap):
    if "note" in result:
        return result["note"]
    return f"{result['seconds']:.3g}" if result["gap"] <= gap else f"gap {result['gap']:.0e}"


def speedup(results, gap, rivals):
    """Return our speed over the best rival's, and in words. A lower bound, if none finished."""
    best = min(rivals, key=lambda name: seconds(results[name], gap))
    ratio = min(seconds(results[best], gap), LIMIT) / seconds(results["auto"], gap)
    if seconds(results[best], gap) == math.inf:
        return ratio, f"over {ratio:,.0f}× (no rival finished)"
    return ratio, f"{ratio:,.{0 if ratio >= 10 else 2}f}× {best}"


def print_grid(title, everything, gaps, names, show):
    print(f"\n## {title}\n\n| family | gap | {' | '.join(names)} |\n|{'---|' * (len(names) + 2)}")
    for family, results in everything.items():
        for gap in gaps:
            cells = " | ".join(show(results[gap][name], gap) for name in names)
            print(f"| {family} | {gap:.0e} | {cells} |")


def report(everything):
    print_grid("Median seconds", everything, GAPS, ["auto", *PEERS], cell)
    print_grid("Our methods, seconds", everything, [1e-6], ["auto", *METHODS], cell)
    print_grid(
        "Peak megabytes beyond the table and the imports", everything, [1e-6], ["auto", *PEERS],
        lambda result, gap: f"{result['megabytes']:,.0f}" if "megabytes" in result else "",
    )  # fmt: skip
    heading("Speed of auto, as a multiple of the fastest rival's")
    for family, results in everything.items():
        for gap in GAPS:
            ratio, words = speedup(results[gap], gap, PEERS)
            target = TARGETS.get((family, gap), 1 if gap == 1e-6 else None)
            row(
                f"{family}, {gap:.0e}",
                words,
                f"{target}×" if target else "",
                target and ratio >= target,
            )
        if family in HIGHS_TARGETS:
            gap, target = HIGHS_TARGETS[family]
            ratio, words = speedup(results[gap], gap, ["HiGHS simplex", "HiGHS IPM"])
            row(f"{family}, {gap:.0e}, HiGHS alone", words, f"{target}×", ratio >= target)
        ratio, words = speedup(results[1e-6], 1e-6, METHODS)
        row(f"{family}, 1e-06, our own methods", words, "0.5×", ratio >= 0.5)


def plot(everything):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.2), layout="constrained")
    colours = ["#000000", "#0072B2", "#56B4E9", "#009E73", "#E69F00", "#CC79A7", "#D55E00"]
    for ax, gap in zip(figure.subplots(1, len(GAPS), sharey=True), GAPS, strict=True):
        for name, marker, colour in zip(["auto", *PEERS], "osD^v<>", colours, strict=True):
            times = [seconds(results[gap][name], gap) for results in everything.values()]
            fill, label = ("full", "gametheory_sd") if name == "auto" else ("none", name)
            ax.plot(times, list(everything), marker, color=colour, fillstyle=fill, label=label)
        ax.set(xscale="log", xlim=(1e-5, 1.5 * LIMIT), xlabel="seconds", title=f"gap {gap:.0e}")
        ax.set_ylim(len(everything) - 0.5, -0.5)
        ax.grid(color="0.9")
    title = f"No mark: the solver did not reach the gap within {LIMIT:g} seconds"
    figure.legend(
        *ax.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=7,
        title=title,
        frameon=False,
    )
    PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(PLOT, dpi=110)


def main(words):
    everything = {}
    for family, build in FAMILIES.items():
        if not words or any(word in family for word in words):
            print(f"timing {family}", file=sys.stderr)
            with tempfile.TemporaryDirectory() as folder:
                everything[family] = measure(build(), folder)
    report(everything)
    plot(everything)


if __name__ == "__main__":
    main(sys.argv[1:])

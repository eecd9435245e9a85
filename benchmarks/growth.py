"""How time and memory grow at ten times the usual number of rules, states and sites."""

import gametheory_sd as gt

from . import families, sites
from .harness import heading, in_a_new_process, peak_megabytes, row, timed


def thresholds(count):
    return lambda: gt.solve(gt.models.treatment_choice(1, 2, count), 1e-6)


def table(risk, epsilon):
    return lambda: gt.solve(gt.Game.from_matrix(risk), epsilon)


def table_rules(count):
    return table(families.treatment(count, 4000), 1e-6)


def table_states(count):
    return table(families.treatment(1000, count), 1e-6)


def dense_rules(count):
    return table(families.dense(count, 1000), 1e-4)


def dense_states(count):
    return table(families.dense(1000, count), 1e-4)


def policy_sites(count):
    return lambda: gt.solve(sites.random_sites(count), 1e-3)


CASES = [
    ("`treatment_choice` to 1e-6: rules", thresholds, 500),
    ("treatment table with 4,000 states, to 1e-6: rules", table_rules, 1000),
    ("treatment table with 1,000 rules, to 1e-6: states", table_states, 4000),
    ("dense table with 1,000 states, to 1e-4: rules", dense_rules, 1000),
    ("dense table with 1,000 rules, to 1e-4: states", dense_states, 1000),
    ("3 candidates, to 1e-3: policy sites", policy_sites, 40),
    ("3 candidates, to 1e-3: policy sites", policy_sites, 400),
]


def measure(prepare, count):
    """Return the seconds, and the process's peak megabytes with the input and the imports."""
    seconds, solution = timed(prepare(count))
    assert solution.converged
    return seconds, peak_megabytes()


def main():
    heading("Ten times the size")
    for name, prepare, count in CASES:
        (first, small), (second, large) = (
            in_a_new_process(measure, prepare, size) for size in (count, 10 * count)
        )
        times = f"{first:.3g} → {second:.3g} s ({second / first:.1f}×)"
        row(f"{name} {count:,} → {10 * count:,}", f"{times}; {small:,.0f} → {large:,.0f} MB")


if __name__ == "__main__":
    main()

import math
import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def solved(name, value, gap):
    solution = runpy.run_path(str(EXAMPLES / name))["solution"]
    certificate = solution.certificate
    assert certificate.guarantee == "proved"
    assert certificate.lower <= value <= certificate.upper <= certificate.lower + gap
    return solution


def test_multinomial():
    root = math.sqrt(10)
    solution = solved("multinomial_simplex.py", (2 / 3) / (1 + root) ** 2, 1e-7)
    known = (np.array([7, 3, 0]) + root / 3) / (10 + root)
    assert solution.decide((7, 3, 0)) == pytest.approx(known, abs=2e-3)


def test_channel_capacity():
    solution = solved("channel_capacity.py", math.log(19 / 8), 1e-8)
    (forecast,) = solution.rule.strategies
    assert forecast == pytest.approx(np.array([16, 3, 3, 16]) / 38, abs=1e-6)

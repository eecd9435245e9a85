"""Both bounds in ball arithmetic: the checker, run as a referee would run it."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .. import checker
from ..core.certificate import Certificate, Guarantee
from ..core.game import Recipe, UnavailableError
from ..core.mixture import Mixture, unchecked
from ..errors import InputError
from .format import FORMAT, VERSION
from .problem import encode_problem
from .values import encode_members, encode_mixture

_BASIS = "ball arithmetic, on the formulas of your code"
_LONGEST = 500_000.0  # seconds


def confirmed(document: Mapping[str, Any], claimed: Certificate, deadline: float) -> Certificate:
    """Return the bounds that the checker proves from a file's JSON, which claims these.

    Raises
    ------
    UnavailableError
        If the checker cannot be run, or does not cover the problem.
    InputError
        If it does not confirm them.
    """
    if find_spec("flint") is None:
        raise UnavailableError(
            "ball arithmetic needs python-flint: "
            'run pip install ".[exact]" in a clone of gametheory_sd'
        )
    seconds = min(max(deadline - time.monotonic(), 1e-3), _LONGEST)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "solution.json")).write_text(json.dumps(document))
        command = [sys.executable, *checker.__path__, str(path), f"--time-limit={seconds:g}"]
        environment = os.environ | {"PYTHONIOENCODING": "utf-8"}
        run = subprocess.run(command, stdout=subprocess.PIPE, env=environment)
    reason = run.stdout.decode().strip().rpartition("\n")[2].partition(": ")[2].removesuffix(".")
    if run.returncode == checker.NOT_COVERED:
        raise UnavailableError(f"in ball arithmetic, {reason}; verify it without exact")
    if run.returncode != checker.CONFIRMED:
        raise InputError(f"in ball arithmetic, {reason}")
    lower, upper = (
        bound + way * checker.round_off(bound, document["epsilon"])
        for way, bound in ((-1, claimed.lower), (1, claimed.upper))
    )
    proved = Guarantee.PROVED
    return replace(
        claimed, lower=lower, upper=upper, lower_guarantee=proved, upper_guarantee=proved,
        lower_basis=_BASIS, upper_basis=_BASIS, confidence=1.0, exact=None,
    )  # fmt: skip


def as_document(
    problem: Recipe, rule: Mixture, prior: Mixture, claimed: Certificate
) -> dict[str, Any]:
    """Return what the checker reads of a file. Names, which may be any objects, are left out."""
    names = {"rules"} | (set() if problem.parameters.get("monotone") else {"outcomes"})
    names |= {"actions"} if isinstance(problem.parameters.get("actions"), tuple | list) else set()
    given = {name: value for name, value in problem.parameters.items() if name not in names}
    if "risk" in given:
        rule = unchecked(range(len(rule)), rule.weights)
    return {
        "format": FORMAT,
        "version": VERSION,
        "game": encode_problem(Recipe(problem.name, given)),
        "certificate": encode_members({"lower": claimed.lower, "upper": claimed.upper}),
        "epsilon": 0.0,
        "rule": encode_mixture(rule),
        "prior": encode_mixture(prior),
    }

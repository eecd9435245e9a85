"""Describes the public interface as data. At a release: `python -m tests.interface`."""

import contextlib
import dataclasses
import inspect
import json
import pkgutil
import re
import shutil
import tempfile
from pathlib import Path

import networkx as nx
from click.testing import CliRunner

import gametheory_sd as gt
from gametheory_sd.cli import main

RELEASED = Path(__file__).parent / "fixtures" / "interface.json"
ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
# Internal members whose names a page shows in another sense.
HOMONYMS = (
    r"(Game|\(\))\.(respond|mixture|names|stochastic|thetas|correlation)$|\.grid$|Polytope\.exact$"
)
DIRECTIVE = re.compile(r"^\.\. auto\w+:: ([\w.]+).*(?:\n +:members: ((?:\w+,\s+)*\w+))?", re.M)
ENTRY = re.compile(r"^\w+(?:, \w+)*(?=\n    )", re.M)  # of a docstring's Parameters or Attributes
JSON_LINES = [
    "solve umbrella.csv --out table.json",
    "verify table.json umbrella.csv --exact",
    "treatment --thresholds 21 --estimate 0.3",
    "robust-bayes --points -0.5,0.5 --thresholds 21 --estimate 0.3",
    "normal-mean --bound 1 --observation 0.3",
    "adaptive --unrestricted 4.3 1.4 --restricted 2.6 0.9 --correlation 0.7 --epsilon 0.01",
    "interval binomial --n 4 --observed 1",
    "binomial --n 4 --successes 1",
    "trial --control 2 --treated 2 --successes 1 2",
    "network roads.csv --source Farm --target Market",
    "sites --example --experimental Ohio,Texas --policy Utah --lipschitz 1 --sigma 4 --seed 1",
    "studies studies.csv --target age=45,urban=0.3 --lipschitz 0.1",
]


def results():
    """One of each kind of object that a user gets, but cannot import."""
    models, table = gt.models, gt.Game.from_matrix([[0, 1], [1, 0]])
    solution = gt.solve(table)
    return {
        "from_matrix": table,
        "from_experiment": gt.Game.from_experiment([[1]], [[0, 1]], 1),
        "solve": solution,
        "history": solution.history[0],
        "best_pure_rule": gt.best_pure_rule(table),
        "treatment_choice": models.treatment_choice(1, 2, 3),
        "robust_bayes": models.robust_bayes(1, 2, gt.Mixture([-1, 1]), 3),
        "site_selection": models.site_selection([[0], [1]], [0], [1], 1, 1),
        "binary_trial": models.binary_trial(1, 1),
        "binomial_mean": models.binomial_mean(1),
        "bounded_normal_mean": models.bounded_normal_mean(1),
        "adaptive_estimation": models.adaptive_estimation(0.5),
        "network_inspection": models.network_inspection(nx.path_graph(2), 0, 1),
    }


def arguments(function):
    """Each argument as `name`, `*name` if it must be named, and `=default` if it has one."""
    shown = []
    for name, argument in inspect.signature(function).parameters.items():
        star = {argument.KEYWORD_ONLY: "*", argument.VAR_KEYWORD: "**"}.get(argument.kind, "")
        default = "" if argument.default is argument.empty else f"={argument.default!r}"
        shown.append(star + name + default)
    return shown


def members(prefix, owner):
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    found = {f"{prefix}.{field.name}": None for field in fields}
    for name in dir(owner):
        if not name.startswith("_") and not hasattr(BaseException, name):
            is_method = inspect.isfunction(inspect.getattr_static(owner, name, None))
            is_method |= isinstance(inspect.getattr_static(owner, name, None), staticmethod)
            found[f"{prefix}.{name}"] = arguments(getattr(owner, name)) if is_method else None
    return found


def names():
    """Map each name without an underscore to its arguments, or to None if it takes none."""
    found = {}
    for prefix, module in {"gt": gt, "gt.models": gt.models, "gt.plot": gt.plot}.items():
        for name in module.__all__:
            value = getattr(module, name)
            is_error = inspect.isclass(value) and issubclass(value, BaseException)
            found[f"{prefix}.{name}"] = (
                arguments(value) if callable(value) and not is_error else None
            )
            if inspect.isclass(value):
                found |= members(f"{prefix}.{name}", value)
            if is_error:
                bases = value.__mro__[1:]
                found |= {f"{prefix}.{name} is a {base.__name__}": None for base in bases}
    inherited = members("", gt.Game)
    for source, result in results().items():
        own = members("", result).items()
        is_model = isinstance(result, gt.Game) and source != "from_matrix"
        found |= {f"{source}(){k}": v for k, v in own if not (is_model and k in inherited)}
    return found


def flags():
    """Map each command to its arguments and flags, each with the number of values it takes."""
    return {
        name: [
            f"{flag} {0 if getattr(option, 'is_flag', False) else option.nargs}"
            + " required" * option.required
            for option in command.params
            for flag in option.opts + option.secondary_opts
        ]
        for name, command in sorted(main.commands.items())
    }


def json_keys():
    """Map each command to the keys of what it prints with --json."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(EXAMPLES, folder, dirs_exist_ok=True)
        printed = {line: CliRunner().invoke(main, f"{line} --json").stdout for line in JSON_LINES}
    return {line.split()[0]: list(json.loads(text)) for line, text in printed.items()}


def reference():
    """Map each name in the Python reference, and each member that is listed, to its object."""
    found = {}
    for page in sorted(ROOT.glob("docs/reference/python/*.md")):
        for name, listed in DIRECTIVE.findall(page.read_text(encoding="utf-8")):
            found[name] = owner = pkgutil.resolve_name(name)
            found |= {f"{name}.{x}": getattr(owner, x) for x in re.findall(r"\w+", listed)}
    return found


def shown():
    """Return the names that the reference describes, and those on any other page for users."""
    pages = [ROOT / "README.md", *EXAMPLES.glob("*.py"), *(ROOT / "docs").rglob("*.md")]
    text = " ".join(x.read_text(encoding="utf-8") for x in pages if x.name != "architecture.md")
    words = set(re.findall(r"[.`](\w+)", DIRECTIVE.sub("", text)))
    for name, value in reference().items():
        entries = ENTRY.findall(inspect.getdoc(value))
        words |= {name.rpartition(".")[2], *re.findall(r"\w+", " ".join(entries))}
    return words


def public():
    """Return the names that a page for users shows, each with its arguments."""
    words = shown()
    return {
        name: value
        for name, value in names().items()
        if re.split("[. ]", name)[-1] in words and not re.search(HOMONYMS, name)
    }


if __name__ == "__main__":
    blocks = [
        f' "{name}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in part().items())
        + "\n }"
        for name, part in {"names": public, "flags": flags, "json_keys": json_keys}.items()
    ]
    RELEASED.write_text("{\n" + ",\n".join(blocks) + "\n}\n")

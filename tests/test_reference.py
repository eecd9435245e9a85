"""The Python reference has every public name, and the examples in its docstrings run."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt
from tests import interface

REFERENCE = interface.reference()
EXAMPLES = {
    name: examples
    for name, value in REFERENCE.items()
    if (examples := doctest.DocTestParser().get_examples(inspect.getdoc(value)))
}
PUBLIC = {
    f"{module.__name__}.{name}" for module in (gt, gt.models, gt.plot) for name in module.__all__
} - {"gametheory_sd.__version__", "gametheory_sd.models"}
PUBLIC |= {f"gametheory_sd.Game.{name}" for name in vars(gt.Game) if name.startswith("from_")}


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTest(EXAMPLES[name], {"gt": gt, "np": np, "stats": stats}, name, None, 0, "")
    failed = doctest.DocTestRunner(verbose=False).run(test).failed
    plt.close("all")
    assert not failed


def test_every_public_name_is_in_the_reference():
    assert not PUBLIC - set(REFERENCE)


def test_every_public_function_and_class_has_an_example():
    errors = {name for name, x in REFERENCE.items() if Exception in getattr(x, "__mro__", ())}
    assert not PUBLIC - errors - set(EXAMPLES)


def test_every_method_is_used_in_some_example():
    code = " ".join(example.source for examples in EXAMPLES.values() for example in examples)
    methods = {value.__name__ for value in REFERENCE.values() if inspect.isfunction(value)}
    assert not methods - set(re.findall(r"(\w+)\(", code))


def test_the_pages_that_docstrings_and_messages_name_exist():
    source = " ".join(x.read_text("utf-8") for x in interface.ROOT.glob("gametheory_sd/**/*.py"))
    pages = set(re.findall(r"\bdocs/[\w/-]+\.md", source))
    assert pages and not {page for page in pages if not (interface.ROOT / page).exists()}

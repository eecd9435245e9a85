"""What the manual shows stays: names, arguments, flags and --json keys. More may be added."""

import json

import pytest

from tests import interface

RELEASED = json.loads(interface.RELEASED.read_text())


def accepts(now, released):
    """Whether every call that `released` took still means the same."""
    required = {argument for argument in released if "=" not in argument}  # may gain a default
    now = [
        name if (name := argument.partition("=")[0]) in required else argument for argument in now
    ]
    positional = [argument for argument in released if not argument.startswith("*")]
    added = set(now) - set(released)
    return (
        now[: len(positional)] == positional
        and set(released) <= set(now)
        and all("=" in argument or argument.startswith("**") for argument in added)
    )


@pytest.mark.parametrize(
    ("now", "kept"),
    [
        (["a", "b=1", "d=0", "*c=2", "*e=0"], True),
        (["a=0", "b=1", "*c=2"], True),
        (["a", "b", "*c=2"], False),
        (["b=1", "a", "*c=2"], False),
        (["a", "d=0", "b=1", "*c=2"], False),
        (["a", "b=2", "*c=2"], False),
        (["a", "b=1"], False),
        (["a", "b=1", "*c=2", "*d"], False),
    ],
)
def test_what_counts_as_a_break(now, kept):
    assert accepts(now, ["a", "b=1", "*c=2"]) == kept


def test_names_and_arguments():
    now = interface.names()
    assert set(RELEASED["names"]) <= set(now)
    for name, released in RELEASED["names"].items():
        assert released is None or accepts(now[name], released), name


def test_flags():
    now = interface.flags()
    for command, released in RELEASED["flags"].items():
        assert set(released) <= set(now[command]), command
        assert not any(flag.endswith("required") for flag in set(now[command]) - set(released))


def test_json_keys():
    now = interface.json_keys()
    assert set(now) == set(interface.flags())
    for command, released in RELEASED["json_keys"].items():
        assert set(released) <= set(now[command]), command


def test_only_what_the_manual_shows_is_pinned():
    assert set(RELEASED["names"]) <= set(interface.public())

"""The call that built a game, kept so that every answer is about the functions as they are now.

A game remembers values of the user's functions. When a call ends, we note all that they can read.
If any of it has changed by the next call, as a global does in a notebook, the game is built again.

In some cases a few of the remembered values are computed again instead, and decide: where a slow
function may read what we cannot note, such as a file; after an error, so that its work is not lost;
and where building would overrun a time limit. The certificate then lists that as an assumption.
"""

import inspect
import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import partial, wraps
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError
from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.ownership import is_ours, is_users
from ..numerics.snapshot import Snapshot
from .domain import Domain
from .sizes import LIMITS
from .values import private

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IN_USE: ContextVar[tuple["Origin", ...]] = ContextVar("origins", default=())
_REMEMBERED = ("risk", "likelihood", "loss", "target", "bayes", "moments")
_ORACLES = ("oracle", "risks", "simulate")  # their answers are on the user's word in any case
_QUICK = 0.005  # seconds, for all the samples
_BRIEF = 10.0  # and for all calls so far
_SETTINGS = ("title", "default_epsilon", "resolution", "risk_range", "risk_error")


class ChangedError(InputError):
    """A user's function has changed, and the game cannot be built again."""


class _Samples:
    """A few of a function's values, from all through its use. The last is among them."""

    def __init__(self, function: Any) -> None:
        self.function, self.count = function, 0
        self._kept: dict[int, tuple[bool, Any, Floats]] = {}

    def add(self, vectorized: bool, theta: Any, values: Floats) -> None:
        self.count += 1
        self._kept[self.count.bit_length()] = vectorized, private(theta), values.copy()

    def agree(self) -> bool:
        for vectorized, theta, values in [*self._kept.values()][:: -1 - len(self._kept) // 5]:
            try:
                now = self.function(np.array([theta]) if vectorized else private(theta))
                now = np.ravel(np.asarray(now, dtype=float))
            except Exception:
                return False
            if now.shape != values.shape or not np.allclose(now, values, rtol=1e-12, atol=0):
                return False
        return True


class Origin:
    """How to build a game again, and what its functions could read when it was last used.

    `spot_checked` says that values from an earlier call were kept, as a few of them still agreed.
    """

    def __init__(self, constructor: Any, arguments: dict[str, Any]) -> None:
        self._constructor, self._arguments = constructor, arguments
        self._samples = [_Samples(function) for function in _functions(arguments, _REMEMBERED)]
        self._watched = _functions(arguments, _REMEMBERED + _ORACLES) + _labels(arguments)
        self._snapshot: Snapshot | None = None
        self._settings: dict[str, Any] = {}
        self._successor: Any = None
        self._seconds = 0.0
        self._failed = self._stale = self.spot_checked = False

    def __getstate__(self) -> dict[str, Any]:
        stale = self._stale or (self._changed() and not self._failed)
        return vars(self) | {"_snapshot": None, "_stale": stale}

    def build(self) -> Any:
        with self.in_use():
            game = self._constructor.__wrapped__(**self._arguments)
        self._settings = {name: vars(game)[name] for name in _SETTINGS if name in vars(game)}
        game.origin = game.statistician.origin = game.nature.origin = self
        game.nature.is_nature = True
        return game

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Mark a call. What the functions change during it, such as a log, does not count."""
        token, before = _IN_USE.set((*_IN_USE.get(), self)), [x.count for x in self._samples]
        began = time.perf_counter()
        try:
            yield
        except BaseException:
            self._failed |= before != [x.count for x in self._samples]
            raise
        finally:
            _IN_USE.reset(token)
            self._seconds += time.perf_counter() - began
            self._snapshot = Snapshot(self._watched)

    def latest(self, game: Any, seconds: float = math.inf) -> Any:
        """Return the game itself if it is up to date, and else one that is.

        Building gets a tenth of a call's time limit. If that is too little, the samples decide.
        """
        current = game if self._successor is None else self._successor
        origin = self if self._successor is None else self._successor.origin
        if not origin._holds():
            end = clock.after(seconds / 10 + clock.GRACE)
            with clock.cutoff(lambda: time.monotonic() >= end):
                self._successor = current = Origin(self._constructor, self._arguments).build()
                origin = current.origin
        if origin._stale and origin._agrees():
            origin.spot_checked = True
        elif origin._stale:
            self._successor = current = Origin(self._constructor, self._arguments).build()
        for name, value in self._settings.items():
            if getattr(game, name, value) != value:  # the user has set it
                setattr(current, name, getattr(game, name))
        return current

    def is_outdated(self, tabled: bool) -> bool:
        """Tell whether a function is seen to have changed, unless all its values are `tabled`."""
        if self._stale or self._changed():
            if not tabled and not all(samples.agree() for samples in self._samples):
                return True
            self._stale, self.spot_checked = self._stale or tabled or not self._failed, not tabled
        return False

    def _changed(self) -> bool:
        return self._snapshot is not None and self._snapshot.changed()

    def _agrees(self) -> bool:
        return all(samples.count and samples.agree() for samples in self._samples)

    def _holds(self) -> bool:
        """Tell whether the remembered values may still be used. Once they may not, that stays."""
        changed, failed, self._failed = self._changed(), self._failed, False
        self._stale |= changed and not failed
        all_seen = self._snapshot is not None and self._snapshot.complete
        if not self._stale and (changed or not all_seen):
            began = time.perf_counter()
            agrees = self._agrees()
            quick = time.perf_counter() - began < _QUICK and self._seconds < _BRIEF
            cheap_to_redo = bool(self._samples) and quick and not failed
            self._stale = cheap_to_redo or not agrees
            self.spot_checked |= any(samples.count > 1 for samples in self._samples)
        return not self._stale


def rebuildable(constructor: _Function) -> _Function:
    """Let a constructor's games be built again, if it is given a function of the user's."""
    signature = inspect.signature(constructor)

    @wraps(constructor)
    def build(*given: Any, **named: Any) -> Any:
        try:
            arguments = signature.bind(*given, **named).arguments
        except TypeError:
            arguments = {}  # Python's own message is the better
        if not _functions(arguments, _REMEMBERED + _ORACLES):
            return constructor(*given, **named)
        return Origin(build, {name: _kept(x) for name, x in arguments.items()}).build()

    return build  # type: ignore[return-value]


def on_current_game(function: _Function) -> _Function:
    """Give a function, in place of its game, one that is about the functions as they are now."""
    signature = inspect.signature(function)

    @wraps(function)
    def call(game: Any, *given: Any, **named: Any) -> Any:
        origin = getattr(game, "origin", None)
        if origin is None or origin in _IN_USE.get() or not as_built(game):
            with unchanged(game, "its players were made; build the game again"):
                return function(game, *given, **named)
        bound, began = signature.bind(game, *given, **named), time.monotonic()
        limit = bound.arguments.get("time_limit")
        limit = limit if isinstance(limit, int | float) and limit > 0 else math.inf
        game = origin.latest(game, limit)
        if (spent := time.monotonic() - began) > max(limit / 20, clock.GRACE / 2):
            bound.arguments["time_limit"] = max(limit - spent, limit / 2)
        with game.origin.in_use():
            return function(game, *bound.args[1:], **bound.kwargs)

    return call  # type: ignore[return-value]


def by_current_player(best_response: _Function) -> _Function:
    """Do the same for a player whom the user calls directly."""

    @wraps(best_response)
    def call(player: Any, opponent: Any) -> Any:
        if player.origin is None or player.origin in _IN_USE.get():
            return best_response(player, opponent)
        if (game := player.origin.latest(None)) is not None:
            player = game.nature if player.is_nature else game.statistician
        with player.origin.in_use():
            return best_response(player, opponent)

    return call  # type: ignore[return-value]


def as_solved(game: Any) -> AbstractContextManager[None]:
    """Mark work on a solution, which needs its game's functions as they were."""
    return unchanged(game, "this solution was found; solve again", _is_tabled(game))


def changed_since_solved(game: Any) -> bool:
    """Tell whether `as_solved` would refuse this game."""
    origin = _idle_origin(game)
    return origin is not None and origin.is_outdated(_is_tabled(game))


@contextmanager
def unchanged(game: Any, since: str, tabled: bool = False) -> Iterator[None]:
    """Mark work that needs a game's functions as they were."""
    if (origin := _idle_origin(game)) is None:
        yield
        return
    if origin.is_outdated(tabled):
        raise ChangedError(f"your functions have changed since {since}")
    with origin.in_use():
        yield


def note(function: Any, vectorized: bool, theta: Any, values: Floats) -> None:
    """Tell the game in use of a value that it will remember."""
    for origin in _IN_USE.get()[-1:]:
        for samples in origin._samples:
            if samples.function is function:
                samples.add(vectorized, theta, values)


def as_built(game: Any) -> bool:
    """Tell whether the players are still those that the game was built with."""
    players = (game.statistician, game.nature)
    wrapped = (name in vars(one) for one in players for name in ("best_response", "respond"))
    return players == game.first_players and not any(wrapped)


def _idle_origin(game: Any) -> Origin | None:
    """Return the origin of a game or of its players, unless a call is using it already."""
    players = (getattr(game, name, None) for name in ("statistician", "nature"))
    origins = (getattr(owner, "origin", None) for owner in (game, *players))
    origin = next((x for x in origins if isinstance(x, Origin)), None)
    return None if origin in _IN_USE.get() else origin


def _is_tabled(game: Any) -> bool:
    """Tell whether Θ and the actions are finite and all evaluated, so nothing is called."""
    if (origin := getattr(game, "origin", None)) is None:
        return False
    finite = game.domain is None and not isinstance(origin._arguments.get("actions"), Domain)
    kind = origin._constructor.__name__ in ("from_risk", "from_experiment")
    return kind and finite and not getattr(game.tabulate, "unfinished", False)


def _functions(arguments: dict[str, Any], names: tuple[str, ...]) -> list[Any]:
    """Return the user's functions among the arguments of these names."""
    found = [arguments.get(name) for name in names]
    if "moments" in names and isinstance(moments := arguments.get("moments"), list | tuple):
        found += [x[0] if isinstance(x, list | tuple) and x else x for x in moments]
    given: Any = arguments.get("subject_to") if "loss" in names else ()
    found += [
        getattr(x, "loss", None) for x in (given if type(given) in (list, tuple) else [given])
    ]
    return [x for x in found if callable(x) and not _is_our_formula(x)]


def _is_our_formula(function: Any) -> bool:
    function = function.func if type(function) is partial else function
    code = getattr(function, "__code__", None) or getattr(function.__call__, "__code__", None)
    return code is not None and is_ours(code.co_filename)


def _labels(arguments: dict[str, Any]) -> list[Any]:
    """Return the values of θ that are objects of the user's, which can change too."""
    lists = (arguments.get(name) for name in ("theta", "null", "alternative"))
    return [x for x in lists if type(x) in (list, tuple) and x and is_users(type(x[0]))]


def _kept(given: Any) -> Any:
    """Return a copy of an argument's data, with its functions themselves."""
    if isinstance(given, Iterator):
        return tuple(map(_kept, islice(given, LIMITS["labels on a list"] + 1)))
    if type(given) in (list, tuple) and given and _leads_with_function(given[0]):
        return type(given)(map(_kept, given))
    if type(given) in (list, tuple) and any(hasattr(x, "loss") for x in given[:1]):
        return list(given)  # constraints, which hold their own copies
    return given if callable(given) or hasattr(given, "loss") else private(given)


def _leads_with_function(given: Any) -> bool:
    return callable(given) or (type(given) in (list, tuple) and any(map(callable, given[:1])))

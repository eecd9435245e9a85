"""What a file holds of a proof, and its recheck. Nothing in a file is trusted."""

import base64
import math
import zlib
from typing import Any

import numpy as np

from .envelopes import Pivots, recheck_envelopes
from .pairs import Pairs
from .ramps import Ramps
from .regret import Regret
from .tree import Relaxation, Tree, replay

_RELAXATIONS: dict[str, type[Relaxation]] = {Ramps.NAME: Ramps, Pairs.NAME: Pairs}
_SPARE_BYTES, _MOST_GROWTH = 1 << 24, 32  # an array may take these, and so many times all the text


def packed(evidence: Pivots | Tree, bound: float) -> dict[str, Any]:
    """Return, as JSON, the evidence for a bound on a `Regret.reduced`."""
    if isinstance(evidence, Pivots):
        return {"method": "envelopes", "pivots": list(evidence.sites), "work": evidence.work}
    relaxation = evidence.relaxation
    fields = list(zip(*evidence.advice(bound), strict=True))
    return {
        "method": relaxation.NAME,
        "settings": relaxation.settings.tolist(),
        "lengths": _text(np.array([list(map(len, field)) for field in fields]), "<u4"),
        "advice": [
            _text(np.concatenate(field), kind)
            for field, kind in zip(fields, relaxation.TYPES, strict=True)
        ],
    }


def recheck(regret: Regret, evidence: Any, claim: float) -> float:
    """Return the bound that `evidence` shows for a `Regret.reduced`: infinity if it shows none."""
    try:
        if evidence["method"] == "envelopes":
            pivots = Pivots(tuple(map(int, evidence["pivots"])), float(evidence["work"]))
            return recheck_envelopes(regret, pivots, claim)
        settings = _finite(np.array(evidence["settings"], dtype=float).ravel())
        method = _RELAXATIONS[evidence["method"]]
        room = _SPARE_BYTES + _MOST_GROWTH * sum(map(len, evidence["advice"]))
        lengths = _array(evidence["lengths"], "<u4", room).reshape(len(method.TYPES), -1)
        fields = [
            _pieces(_array(text, kind, room), ends)
            for text, kind, ends in zip(evidence["advice"], method.TYPES, lengths, strict=True)
        ]
        with np.errstate(all="ignore"):
            return replay(method(regret, settings), zip(*fields, strict=True))
    except (ArithmeticError, LookupError, TypeError, ValueError, zlib.error):
        return math.inf


def _text(array: Any, kind: str) -> str:
    """Put the numbers' first bytes first, and so on, since that compresses better."""
    planes = array.ravel().astype(kind).view(np.uint8).reshape(-1, np.dtype(kind).itemsize).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 3)).decode()


def _array(text: str, kind: str, room: int = _SPARE_BYTES) -> Any:
    raw = zlib.decompressobj().decompress(base64.b64decode(text), room)
    planes = np.frombuffer(raw, np.uint8).reshape(np.dtype(kind).itemsize, -1)
    return _finite(np.ascontiguousarray(planes.T).view(kind).ravel())


def _pieces(array: Any, lengths: Any) -> Any:
    ends = lengths.cumsum()
    return (array[end - length : end] for end, length in zip(ends, lengths, strict=True))


def _finite(array: Any) -> Any:
    if not np.isfinite(array).all():
        raise ValueError("a number is not finite")
    return array

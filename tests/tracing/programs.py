"""Random small programs, in the idioms on which a tracer could differ from Python and NumPy."""

import random

PRELUDE = """
import functools, math
import numpy as np
from scipy import special, stats

CUTS, COUNTS = np.array([-1.0, 0.25, 1.5]), np.array([2, 0, -1])

class Arm:
    shared = 0.5
    def __init__(self, link, slope):
        self.link, self.slope = link, slope
    @property
    def is_exp(self):
        return self.link == np.exp
    def __call__(self, x):
        return self.link(self.slope * x / 4)

def wrapped(f):
    @functools.wraps(f)
    def wrapper(x):
        return f(x)
    return wrapper

@wrapped
def half(x):
    return x / 2

ARMS = [Arm(np.exp, 1), Arm(math.sin, -2), Arm(np.tanh, 3)]
FEES, FINED, LINKS = {ARMS[1]: 2.0}, {ARMS[2]}, {np.exp: 1.0, math.sin: 3.0}
"""

# N is a number, B a truth value, A an array of three numbers and M one of three truth values.
# fmt: off
FORMS = {
    "N": [
        "({N} + {N})", "({N} - {N})", "({N} * {N})", "({N} / (2 + abs({N})))", "(-{N})",
        "{N} ** 2", "max({N}, {N})", "min({N}, {N})", "max({N}, 0)", "abs({N})", "math.floor({N})",
        "np.ceil({N})", "np.sign({N})", "math.tanh({N})", "np.cos({N})", "({B} + {B})",
        "({B} * {N})", "(1 - {B})", "({N} if {B} else {N})", "({B} and {N})", "({B} or {N})",
        "float({B})", "int({B})", "(1, 3)[{B}]", "np.where({B}, {N}, {N})", "np.squeeze({N})",
        "np.asarray({N})", "np.clip({N}, -1, 1)", "np.reciprocal(max({N}, 2))", "{A}[1]",
        "{A}.sum()", "np.mean({A})", "max({A})", "{A}.min()", "({A} @ {A})", "sum({M})",
        "{M}.sum()", "({M} @ {M})", "np.diff({A})[0]", "np.diff({M})[1]", "np.cumsum({M})[2]",
        "np.convolve({A}, {A})[2]", "np.convolve({M}, {M})[1]", "{A}[{M}].sum()", "np.prod({M})",
        "np.interp({N}, [0, 1], [True, False])", "np.dot({M}, {A})", "half({N})",
        "{O}(math.tanh({N}))", "(FEES.get({O}, 0) * {N})", "(({O} in FINED) * {N})",
        "({O}.is_exp * {N})", "(LINKS.get({O}.link, 0) * {N})", "(len(half.__name__) * {N})",
        "stats.norm({N}, 2).cdf(x={N})", "stats.norm.sf({N}, scale=2, loc={N})",
        "stats.uniform({N}, 0.5).pdf(x=1)", "special.expit({N})", "np.maximum({B}, {N})",
        "np.power({B}, 2)", "np.add({B}, {B})", "math.prod([{N}, {B}])", "np.heaviside({N}, 0.5)",
    ],
    "B": [
        "({N} < {N})", "({N} >= {N})", "({C} < t < {C})", "({B} & {B})", "({B} | {B})",
        "({B} ^ {B})", "(not {B})", "({B} == {B})", "({B} != {B})", "{M}.any()", "all({M})",
        "any(v > {N} for v in {A})", "{M}[0]", "isinstance({N}, float)", "np.isscalar({N})",
        "np.logical_not({B})", "bool({N})",
    ],
    "A": [
        "np.array([{N}, {N}, {N}])", "({A} + {A})", "({A} * {N})", "({N} - {A})", "{A}[::-1]",
        "np.full(3, {N})", "np.full_like({A}, {N})", "np.zeros_like({A})",
        "np.cumsum({A})", "np.abs({A})", "np.maximum({A}, {N})", "{A}.copy()", "{A}.ravel()",
        "np.asarray({A})", "{A}.astype(float)", "({M} * {A})", "({M} + 0)", "np.r_[{N}, {A}[1:]]",
        "np.outer({A}, {A}).T.ravel()[:3]", "np.sort({A})", "np.squeeze({A}[None])",
        "np.clip({A}, 0, {N})", "np.roll({A}, 1)", "(+{A})", "np.atleast_1d({A})",
        "np.where({M}, {A}, {N})", "np.floor({A})",
    ],
    "M": [
        "({A} > {N})", "({A} <= {A})", "({M} & {M})", "({M} + {M})", "({M} * {M})", "(~{M})",
        "np.array([{B}, {B}, {B}])",
    ],
}
LEAVES = {
    "N": ["t", "t", "x", "y", "{C}", "1", "2"],
    "B": ["(t < {C})", "(x > {C})", "True"],
    "A": ["a", "b", "(CUTS * t)", "CUTS.copy()", "COUNTS.copy()"],
    "M": ["(a > {C})", "(CUTS < t)"],
    "O": ["ARMS[0]", "ARMS[1]", "ARMS[2]"],
    "C": ["-1.3", "-0.4", "0.3141", "0.3142", "0.7", "1.6"],
}
STATEMENTS = [
    "x = {N}", "y = {N}", "y = x", "x += {N}", "y *= {N}", "a = {A}", "b = {A}", "b = a",
    "b = a[::-1]", "a += {N}", "b -= {A}", "a[1] = {N}", "b[:2] = {A}[1:]", "a[{M}] = {N}",
    "b[0] += {B}", "np.add(a, {N}, out=b)", "x, y = {A}[:2]", "if {B}: {S}",
    "if {B}: {S}\n    else: {S}", "for v in {A}: x = x + v * {B}",
    "Arm.shared = {N}; y = Arm.shared",
]
# fmt: on


def program(seed):
    """Return the source of a module whose function `f` takes t and returns eight numbers."""
    rng = random.Random(seed)

    def fill(form, depth):
        head, *rest = form.split("{")
        return head + "".join(part(piece[0], depth - 1) + piece[2:] for piece in rest)

    def part(kind, depth):
        if kind == "S":
            return fill(rng.choice(STATEMENTS[:17]), 1)
        leaf = kind not in FORMS or depth < 0 or rng.random() < 0.3
        return fill(rng.choice((LEAVES if leaf else FORMS)[kind]), depth)

    lines = ["x, y, a, b = t, 0.5, CUTS + t, np.zeros(3)"]
    lines += [fill(rng.choice(STATEMENTS), 2) for _ in range(rng.randint(1, 4))]
    return PRELUDE + "\ndef f(t):\n    " + "\n    ".join([*lines, "return [x, y, *a, *b]"])

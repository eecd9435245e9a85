"""The checker's intervals, Taylor models and orders of growth, against mpmath and fractions."""

import itertools
import math
import random

import mpmath as mp
import numpy as np
import pytest
from flint import arb, arb_poly, ctx, fmpq

import gametheory_sd as gt
from gametheory_sd.bounds.expression.primitives import PRIMITIVES
from gametheory_sd.checker import graphs, taylor
from gametheory_sd.checker.formulas import Cell, EmptyError, Formula, factored, total, variable
from gametheory_sd.checker.growth import Growth
from gametheory_sd.checker.intervals import FUNCTIONS, LINE, NOUGHT, Interval, UndefinedError
from gametheory_sd.checker.maximum import cell_of, faces, value_at
from gametheory_sd.checker.taylor import EXACT, SPARE, Taylor, positive_place
from tests.checker.by_mpmath import TRUE, composed, holds, precision, real, traced, truth  # noqa: F401

X, Y = variable(0), variable(1)
PARAMETERS = {
    "power": [3], "real_power": [2.5], "gammainc": [2.5], "betainc": [2.5, 3.5], "stdtr": [2.5]
}  # fmt: skip


def interval(lo, hi):
    return Interval(arb(lo), arb(hi))


def polynomial_at(model, t):
    terms = model.monomials(len(t))
    return sum(
        c * math.prod(arb(x**k) for x, k in zip(t, powers, strict=True)) for powers, c in terms
    )


def is_modelled(model, t, value):
    near = not model.terms or holds(
        Interval.around(polynomial_at(model, t) + model.error * arb(0, 1)), value
    )
    return near and holds(model.range, value)


def test_sums_and_products_are_rounded_outward():
    rng = random.Random(0)
    for _ in range(100):
        ends = [sorted(arb(fmpq(rng.randint(-20, 50), 7)).mid() for _ in "ab") for _ in "xy"]
        (x, y), factor = (Interval(*pair) for pair in ends), fmpq(rng.choice([-5, 5]), 11)
        assert x.width.fmpq() >= x.hi.fmpq() - x.lo.fmpq()
        for a, b in itertools.product(*([end.fmpq() for end in pair] for pair in ends)):
            for found, exact in (x + y, a + b), (x * y, a * b), (x.times(arb(factor)), a * factor):
                assert found.lo.fmpq() <= exact <= found.hi.fmpq()


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"inverse"}))
def test_intervals_hold_the_values_and_are_no_wider_than_need_be(name):
    primitive, given = PRIMITIVES[name], PARAMETERS.get(name, [])
    ends = np.clip([-np.inf, -7, -0.9, 0, 0.2, 0.9, 2, 7, np.inf], *FUNCTIONS[name].domain)
    ends = sorted(set(ends.tolist()))
    for lo, hi in [*itertools.pairwise(ends), (ends[0], ends[-1])]:
        found = interval(lo, hi).apply(name, list(map(arb, given)))
        with np.errstate(all="ignore"):
            points = np.append(np.linspace(max(lo, -50), min(hi, 50), 4001), [lo, hi])
            values = primitive.function(points, *given)
        if name == "entr" and hi == np.inf:
            values[-1] = -np.inf
        for end, seen, sign in (found.lo, np.nanmin(values), 1), (found.hi, np.nanmax(values), -1):
            assert float(end) == pytest.approx(seen, rel=1e-3, abs=1e-4)
            assert sign * float(end) <= sign * seen + 1e-10 * min(abs(seen), 1e300)


@pytest.mark.parametrize(
    ("name", "parameters", "places"),
    [
        *((name, PARAMETERS.get(name, []), [1e-9, 0.375, 0.999]) for name in FUNCTIONS),
        *(("gammainc", [a], [a * 1e-9, a / 2, a, 1.1 * a, 3 * a]) for a in (0.01, 300, 1e4)),
        ("gammainc", [2.5], [210, 1e6]),
        *(("betainc", pair, [0.01, 0.4, 0.5]) for pair in ([0.01, 0.5], [1, 1], [300, 400])),
        *(("stdtr", [df], [-1e9, -1, -0.5, 0, 1, 30]) for df in (0.5, 1, 300)),
        *((name, [], [-700, -30, 9, 1e9]) for name in ("ndtr", "expit", "sin", "exp")),
    ],
)
def test_a_value_is_right_to_many_digits(name, parameters, places):
    for x in places:
        found = interval(x, x).apply(name, list(map(arb, parameters)))
        value = TRUE[name](*map(mp.mpf, (x, *parameters)))
        assert holds(found, value) and real(found.width) <= 1e-20 * abs(value)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        *((name, PARAMETERS.get(name, [])) for name in FUNCTIONS if name != "floor"),
        *(("gammainc", [a]) for a in (1, 3, 25)),
        *(("betainc", pair) for pair in ([1, 3], [25, 30.5])),
    ],
)
def test_derivatives_are_those_of_the_value(name, parameters):
    with mp.workprec(60):
        given = list(map(mp.mpf, parameters))
        expected = mp.taylor(lambda x: TRUE[name](x, *given), mp.mpf(0.375), 4, chop=False)[1:]
    near, around = (
        FUNCTIONS[name].coefficients(x, list(map(arb, parameters)), 4)
        for x in (arb(0.375), arb(0.37, 0.01))
    )
    assert list(map(float, near)) == pytest.approx(list(map(float, expected)), rel=1e-12, abs=1e-17)
    assert all(wide.overlaps(point) for wide, point in zip(around, near, strict=True))


def test_there_are_no_derivatives_at_a_jump_or_a_corner():
    for name, x, count in itertools.product(
        [
            "floor",
            "inverse",
            "log",
            "entr",
            "real_power",
            "digamma",
            "gammaln",
            "gammainc",
            "ndtri",
        ],
        [arb(0), arb(0, 0.1)],
        [1, 4],
    ):
        given = list(map(arb, PARAMETERS.get(name, [])))
        assert FUNCTIONS[name].coefficients(x, given, count) is None, (name, x, count)


def test_a_series_that_flint_cut_short_is_not_taken_for_a_polynomial():
    ctx.cap = 3
    assert FUNCTIONS["exp"].coefficients(arb(0), [], 5) is None


@pytest.mark.parametrize(
    ("name", "lo", "hi"),
    [("inverse", -1, 1), ("inverse", -1, 0), ("log", -1e-99, 1), ("real_power", -1, 1)],
)
def test_a_function_has_no_value_outside_its_domain(name, lo, hi):
    with pytest.raises(UndefinedError):
        interval(lo, hi).apply(name, [arb(2)] * (name == "real_power"))


def test_a_wave_has_no_limit():
    for name in ("sin", "cos"):
        found = interval(math.inf, math.inf).apply(name, [])
        assert (found.lo, found.hi) == (-1, 1)


@pytest.mark.parametrize("name", sorted(set(PRIMITIVES) - {"zeta"}))  # which is only a derivative
def test_every_primitive_has_its_step(name):
    primitive, (count, parameters, step) = PRIMITIVES[name], graphs.STEPS[name]
    assert (count, parameters) == (1, len(primitive.parameters))
    given = [3.0 if primitive.whole else 2.5 + k for k in range(parameters)]
    own = step(X, *(fmpq(*x.as_integer_ratio()) for x in given))
    for x in (-3, -0.75, 0.125, 0.875, 5):
        if primitive.domain[0] < x < primitive.domain[1]:
            found = value_at(own, {0: fmpq(int(8 * x), 8)})
            assert float(found.lo) == pytest.approx(primitive.function(float(x), *given), rel=1e-12)


def test_a_graph_has_the_values_of_the_function_that_was_traced():
    def function(t):
        mixed = np.array([[1, 2], [0.5, -3], [0, 7]]) @ t
        return np.array(
            [*np.where(mixed > 1, mixed, -t[0]) / 3, abs(t[1] - 1), max(t), t[0] == 0.5]
        )

    formulas = traced(function, gt.Box([-1, -1], [1, 2]))
    for point in itertools.product([-4, 2, 3], [-1, 0, 6]):
        found = [value_at(x, {i: fmpq(y, 4) for i, y in enumerate(point)}).lo for x in formulas]
        assert list(map(float, found)) == pytest.approx(function(np.array(point) / 4))


def test_a_sum_keeps_its_value_when_it_is_factored_or_made_a_switch():
    rng, point = random.Random(0), {0: fmpq(3, 7), 1: fmpq(-2, 5)}
    for _ in range(30):
        pool = [composed(rng, 1, [X, Y]) for _ in range(3)]
        terms = [(rng.randint(-3, 3), rng.choice(pool) * rng.choice(pool) + 1) for _ in range(6)]
        value, (switch, side) = truth(total(terms), point), total(terms).switch
        assert abs(truth(factored(terms), point) - value) < 1e-90
        assert mp.sign(truth(switch, point)) * side == mp.sign(value)


def test_an_option_that_cannot_be_taken_leaves_the_others():
    """The switch is enclosed without the limit, so only the option shows that it is positive."""
    x = Formula.of("within", (X * X - X + 0.5,), fmpq(1, 4), math.inf)
    try:
        found = Cell({0: interval(-2, 3)})(abs(x))
    except EmptyError:
        pytest.fail("the cell has points")
    assert found.lo == 0.25 and found.hi >= 6.5


def test_an_option_is_narrowed_to_its_own_side():
    for x in (X, -X):
        found = Cell({0: interval(-1, 3)})(abs(x))
        assert (found.lo, found.hi) == (0, 3)


def test_a_value_that_flint_fails_to_find_does_not_empty_a_cell(monkeypatch):
    failing = FUNCTIONS["exp"]._replace(value=lambda x: arb("nan") if x == 0.5 else x.exp())
    monkeypatch.setitem(FUNCTIONS, "exp", failing)
    model = cell_of({0: (fmpq(0), fmpq(1))})(X.apply("exp"))
    assert model.values.is_finite() and holds(model.range, mp.e)


@pytest.mark.parametrize("places", [1, 2])
@pytest.mark.parametrize("order", [1, 2, 9])
def test_each_step_of_a_model_carries_its_errors(order, places):
    """With positive coefficients, every bound is reached at the last corner."""
    terms = {0: arb_poly([2, 0.5])} | ({4096: arb_poly([0.25])} if places > 1 else {})
    x, y = (Taylor(order, LINE, terms, arb(error)) for error in (0.125, 0.25))
    for end, way in itertools.product((-1, 1), repeat=2):
        t = [fmpq(end)] * places
        a, b = (real(polynomial_at(z, t) + way * z.error) for z in (x, y))
        for model, value in [
            (x, a),
            (x + y, a + b),
            (x * y, a * b),
            (x.times(arb(-3)), -3 * a),
            (x.apply("power", [arb(2)]), a**2),
            (x.apply("power", [arb(5)]), a**5),
            ((x * x).apply("power", [arb(2)]), a**4),
            (x.apply("exp", []), mp.exp(a)),
            (x.apply("floor", []), mp.floor(a)),
            (Taylor.combination([x, x], [arb(2), arb(-1)], x.error), a),
        ]:
            assert is_modelled(model, t, value)


def test_a_series_allows_for_the_terms_beyond_its_order():
    x = Taylor(2, LINE, {0: arb_poly([0, 0, 1])})
    assert is_modelled(x.apply("power", [arb(2)]) + x, [fmpq(1)], 2)
    x = Taylor(2, LINE, {0: arb_poly([0, 0, 0.125])})
    assert is_modelled(x.apply("exp", []), [fmpq(1)], mp.exp(0.125))


@pytest.mark.hunt(8, 200)
def test_models_hold_the_values_under_the_signs_that_a_point_has(batch):
    rng = random.Random(batch)
    for _ in range(15):
        x, size = composed(rng, 3, [X, Y]), fmpq(1, rng.choice([1, 3, 16, 1000]))
        middle = [fmpq(rng.randint(-6, 6), 4) for _ in range(2)]
        box = {i: (c - size, c + size) for i, c in enumerate(middle)}
        whole = cell_of(box, EXACT if x.degree < 30 else rng.choice([1, 2, 6]))
        for _ in range(4):
            t = [
                rng.choice([fmpq(rng.randint(-999, 999), 1009), fmpq(1 - 2**60, 2**60)])
                for _ in box
            ]
            point, cell = {i: c + size * t[i] for i, c in enumerate(middle)}, whole
            assert is_modelled(cell(x), t, value := truth(x, point))
            while cell.undecided:
                switch, cases = next(iter(cell.undecided.items()))
                [signs] = [own for own in cases if int(mp.sign(truth(switch, point))) in own]
                cell = cell.assuming(switch, signs)
                assert is_modelled(cell(x), t, value)


def test_a_model_is_a_polynomial_in_the_spare_coordinate():
    x = ((X - 2 * variable(9)) * Y).apply("ndtr")
    cell = cell_of({0: (fmpq(0), fmpq(1, 4)), 1: (fmpq(1), fmpq(5, 4))}, 6)
    model = cell.extended(9, Taylor.coordinate(6, SPARE, fmpq(1, 4), fmpq(1, 2)))(x)
    parts = model.by_spare_power()
    assert len(parts) == 7 and model.error < 1e-3
    for *t, s in itertools.product([fmpq(-1), fmpq(1, 3), fmpq(1)], repeat=3):
        at = Taylor.combination(parts, [arb(s**k) for k in range(7)], model.error)
        point = {0: (1 + t[0]) / 8, 1: (9 + t[1]) / 8, 9: (3 + s) / 8}
        assert is_modelled(at, t, truth(x, point))


def test_a_minorant_lies_below_between_its_knots():
    terms = {0: arb_poly([0, 1, 1]), 4096: arb_poly([1, 2]), 8192: arb_poly([3])}
    model = Taylor(4, LINE, terms, arb(0.125))
    values = np.array([list(map(float, row)) for row in model.minorant(4, 2)])
    for i, j in itertools.product(range(4), range(2)):
        least = polynomial_at(model, [fmpq(2 * i - 3, 4), fmpq(2 * j - 1, 2)]) - model.error
        assert values[i : i + 2, j : j + 2].mean() == pytest.approx(float(least), abs=1e-7)


def test_a_polynomial_is_positive_by_its_error_or_by_very_little():
    def place(top, error=0):
        square = arb_poly([-0.25, 1]) ** 2
        return positive_place(Taylor(2, LINE, {0: top - square}, arb(error)), 1, 1000)

    assert place(-1e-9) is None and place(-1e-9, 2e-9) == [fmpq(5, 8)]
    assert positive_place(Taylor(2, LINE, {0: arb_poly([-1, 0, 0])}, arb(1)), 1, 9) is None
    with ctx.workprec(400):
        line = arb_poly([arb(2) ** -200 - 1, 1])
        assert positive_place(Taylor(2, LINE, {0: line}), 1, 9) == [1]


def test_halving_rounds_the_coefficients_up():
    assert taylor._Axis([(0,), (1,), (2,)], 0, 3).halves([0, 1, 0]) == ((0, 1, 1), (1, 1, 0))


def is_grown(found, u, value):
    """Tell whether the value is c + uᵏ f, with that leading term, range and sign."""

    def fits(level, order, factor):
        lo, hi = (
            real(getattr(level, x)) + u ** real(order) * real(getattr(factor, x))
            for x in ("lo", "hi")
        )
        return lo - (slack := 1e-70 * (1 + abs(value))) <= value <= hi + slack

    signed = abs(value) < 1e-70 or int(mp.sign(value)) in found.signs
    return (
        fits(*found)
        and fits(NOUGHT, *found.leading)
        and holds(found.range, value, 1e-70)
        and signed
    )


@pytest.mark.parametrize(
    "x",
    [
        *(
            (way * X).apply(name, *PARAMETERS.get(name, []))
            for name in ("exp", "expit", "ndtr", "stdtr")
            for way in (1, -1)
        ),
        *(X.apply("gammainc", a) for a in (0.125, 1, 2.5)),
        X.apply("log"),
        (X**-1).apply("log"),
        (X**-1).apply("exp"),
        X ** fmpq(1, 3),
        X**2 - X,
        (X + 3) * (5 - X**-1),
        (X + 1) ** -1,
    ],
)
def test_each_rule_of_growth_holds(x):
    for start in (fmpq(1, 16), fmpq(1), fmpq(4)):
        found = cell_of({0: (start, None)})(x)
        for u in (fmpq(1), fmpq(65, 64), fmpq(2), fmpq(10), fmpq(3000)):
            assert is_grown(found, real(u), truth(x, {0: start * u}))


def test_a_tail_that_starts_at_infinity_is_its_limit():
    far = Growth(NOUGHT, fmpq(1), interval(math.inf, math.inf))
    assert far.apply("stdtr", [arb(3)]).range.lo == 1


@pytest.mark.hunt(8, 200)
def test_orders_of_growth_hold_the_values_far_out_and_beside_a_face(batch):
    rng, checked = random.Random(batch), 0
    for _ in range(15):
        step, side = fmpq(2) ** rng.randint(-6, 6), (fmpq(1, 2), fmpq(3, 4))
        box = {0: (fmpq(0), step), 1: side}
        leaves = [X, X, Y, X * Y, rng.choice([X**-1, X**0.5, X.apply("log")])]
        x = composed(rng, rng.randint(1, 3), leaves)
        for cell, power in (cell_of(box | {0: (step, None)}), 1), (next(faces(box, box))[1], -1):
            try:
                found = cell(x)
            except UndefinedError:
                continue
            for u in (fmpq(1009, 1008), fmpq(23, 13), fmpq(3001, 97), fmpq(10**6, 101)):
                point = {0: step * u**power, 1: fmpq(rng.randint(505, 756), 1009)}
                assert is_grown(found, real(u), truth(x, point))
                checked += 1
    assert checked > 60

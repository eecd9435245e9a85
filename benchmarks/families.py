"""The families of matrix games that we time, as risks: the row player minimises."""

import itertools

import numpy as np
from scipy import sparse
from scipy.special import ndtr


def dense(rows=1000, columns=1000, seed=0):
    """Independent uniform risks. About half of each side's strategies are used."""
    return np.random.default_rng(seed).random((rows, columns))


def low_rank(rows=1000, columns=1000, seed=0, rank=10):
    """A product of Gaussian factors, with a random effect for each row and column."""
    rng = np.random.default_rng(seed)
    product = rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, columns)) / np.sqrt(rank)
    return product + 0.3 * (rng.normal(size=(rows, 1)) + rng.normal(size=columns))


def treatment(rows=1000, columns=4000, sigma=1.0, k=2.0):
    """Regret of thresholds on [-k, k], at effects on [-8, 8] with the worst mean for each."""
    cuts, effects = np.linspace(-k, k, rows)[:, None], np.linspace(-8, 8, columns)
    return np.abs(effects) * ndtr((np.sign(effects) * cuts + k - np.abs(effects)) / sigma)


def smooth(rows=1000, columns=2000, seed=0):
    """A random smooth surface on a grid, with some twenty waves along each axis."""
    rng = np.random.default_rng(seed)
    waves = np.arange(1, 21)
    left, right = (np.cos(np.pi * np.outer(np.linspace(0, 1, n), waves)) for n in (rows, columns))
    return left @ (rng.normal(size=(20, 20)) / np.add.outer(waves, waves)) @ right.T


def tall():
    """100,000 rules and 50 values of theta."""
    return dense(100_000, 50)


def wide():
    """50 rules and 100,000 values of theta."""
    return dense(50, 100_000)


def thin(rows=2000, columns=2000, seed=0, density=0.02):
    """A sparse table of Gaussian risks."""
    rng = np.random.default_rng(seed)
    shape = (rows, columns)
    return sparse.random_array(
        shape,
        density=density,
        format="csr",
        random_state=rng,
        data_sampler=lambda size: rng.normal(size=size),
    )


def blotto(soldiers=(10, 11), fields=5):
    """Colonel Blotto: the risk is the number of fields lost, less the number won."""

    def plans(total):
        bars = np.array(list(itertools.combinations(range(total + fields - 1), fields - 1)))
        return np.diff(bars, prepend=-1, append=total + fields - 1) - 1

    ours, theirs = map(plans, soldiers)
    return sum(np.sign(theirs[:, f] - ours[:, f, None]) for f in range(fields)).astype(float)


def badly_scaled(rows=500, columns=500, seed=0):
    """Gaussian risks, with each row and column scaled by a factor between 0.01 and 1."""
    rng = np.random.default_rng(seed)
    scales = 10 ** rng.uniform(-2, 0, (rows, 1)) * 10 ** rng.uniform(-2, 0, columns)
    return 1e3 * scales * rng.normal(size=(rows, columns))


def scattered(rows, seed=0, each=5, signed=False):
    """A square table with about `each` risks in a row, at random places: uniform, or Gaussian."""
    rng, count = np.random.default_rng(seed), int(each * rows)
    risks = rng.normal(size=count) if signed else rng.random(count)
    return sparse.csr_array((risks, rng.integers(rows, size=(2, count))), shape=(rows, rows))


def skew(table):
    """The symmetric game of a table less its transpose. Its value is zero."""
    return table - table.T


def cycle(rows, seed=0):
    """Rock, paper, scissors on a long cycle, with stakes between 1 and 2."""
    places, stakes = np.arange(rows), 1 + np.random.default_rng(seed).random(rows)
    return skew(sparse.csr_array((stakes, (places, np.roll(places, 1)))))


FAMILIES = {
    "dense 1000x1000": dense,
    "beta 1100x900": lambda: np.random.default_rng(0).beta(2, 2, (1100, 900)),
    "normal 800x1200": lambda: np.random.default_rng(0).normal(0, 0.25, (800, 1200)),
    "treatment 1000x4000": treatment,
    "smooth 1000x2000": smooth,
    "low-rank 1000x1000": low_rank,
    "wide 50x100,000": wide,
    "tall 100,000x50": tall,
    "sparse 2000x2000": thin,
    "Blotto 1001x1365": blotto,
    "badly scaled 500x500": badly_scaled,
    "small 30x30": lambda: dense(30, 30),
}

# Sparse tables whose value is zero, as functions of the number of rows and a seed. The scattered
# ones have that value because some rows and columns have no entry of the sign that would hurt.
ZERO_VALUE = {
    "2 losses a row": lambda rows, seed: scattered(rows, seed, 2),
    "5 losses a row": scattered,
    "5 gains a row": lambda rows, seed: -scattered(rows, seed),
    "5 Gaussian risks a row": lambda rows, seed: scattered(rows, seed, signed=True),
    "skew-symmetric, 5 a row": lambda rows, seed: skew(scattered(rows, seed, 2.5, signed=True)),
    "skew-symmetric, 10 a row": lambda rows, seed: skew(scattered(rows, seed, 5, signed=True)),
    "skew-symmetric, 40 a row": lambda rows, seed: skew(scattered(rows, seed, 20, signed=True)),
    "a weighted cycle": cycle,
}

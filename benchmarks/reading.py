"""Reading a clean 2000 × 2000 CSV file, beside pandas."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import gametheory_sd as gt

from .harness import heading, ratio, row, timed

SIZE = 2000


def main():
    heading(f"Reading a {SIZE} × {SIZE} CSV file")
    risks = np.random.default_rng(0).random((SIZE, SIZE))
    names = [f"d{i}" for i in range(SIZE)]
    for name, values, labelled in [
        ("all digits, with labels", risks, True),
        ("six decimals, bare", risks.round(6), False),
        ("whole numbers, with labels", (1000 * risks).astype(int), True),
    ]:
        with TemporaryDirectory() as folder:
            path = Path(folder, "risks.csv")
            lines = [",".join(map(repr, cells)) for cells in values.tolist()]
            if labelled:
                lines = map(",".join, zip(["rule", *names], [",".join(names), *lines], strict=True))
            path.write_text("\n".join(lines) + "\n")
            assert np.array_equal(gt.read_table(path).to_numpy(), values)
            layout = {"index_col": 0} if labelled else {"header": None}
            ours, theirs = partial(gt.read_game, path), partial(pd.read_csv, path, **layout)
            seconds, times = timed(ours, 1)[0], ratio(ours, theirs, 5)
        row(name, f"{seconds:.2f} s, {times:.2f}× `pandas.read_csv`", "1.5×", times <= 1.5)


if __name__ == "__main__":
    main()

"""A program that turns a MATLAB file on its input into a NumPy archive on its output.

SciPy's reader trusts the type codes in a file, and a damaged one can crash the interpreter. So it
runs in a process of its own.
"""

import sys
from collections.abc import Iterator
from io import BytesIO
from typing import Any

import numpy as np


def arrays(name: str, value: Any, most: int) -> Iterator[tuple[str, Any]]:
    """Yield the numeric arrays in a variable, with a structure's fields as `name.field`."""
    if hasattr(value, "toarray") and value.shape[0] * value.shape[1] <= most:
        if value.format == "csc":  # version 4 gives coordinates, checked as they are read
            value.check_format()
        yield name, value.toarray()
    elif isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names if type(value) is np.ndarray else ():
            yield from arrays(f"{name}.{field}", value.flat[0][field], most)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        yield name, value


def main(most: int) -> None:
    """Convert the file, unless its arrays declare more than `most` entries."""
    from scipy.io import loadmat, whosmat

    content, archive = sys.stdin.buffer.read(), BytesIO()
    if sum(np.prod(shape, dtype=float) for _, shape, _ in whosmat(BytesIO(content))) > most:
        sys.exit(f"its variables are too large: the limit is {most:,} cells")
    variables = loadmat(BytesIO(content))
    found = (arrays(name, value, most) for name, value in variables.items() if name[:2] != "__")
    np.savez(archive, **{f"/{name}": array for group in found for name, array in group})
    sys.stdout.buffer.write(archive.getvalue())


if __name__ == "__main__":
    main(int(sys.argv[1]))

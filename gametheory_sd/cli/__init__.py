"""The command `gametheory-sd`."""

import errno
import io
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from ..errors import GameError, OutOfTimeError
from ..numerics.interrupts import stops_as_ctrl_c
from ..version import __version__
from . import intervals, models, output, sites, studies, tables
from .options import epilog


class _Program(click.Group):
    """Shows a user's mistake as one line, and a warning as a note."""

    def main(self, args: Any = None, *others: Any, **extra: Any) -> Any:
        """Run the command. Its `obj` is the time that Python took to get here, if that counts."""
        extra.setdefault("obj", time.thread_time() * (args is None))
        return super().main(args, *others, **extra)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _errors_shown():  # --help and --version print from here
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):  # a label need not fit the terminal's encoding
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        with (
            warnings.catch_warnings(action="default", category=UserWarning),
            _errors_shown(),
            stops_as_ctrl_c(),
        ):
            warnings.showwarning = _show_note
            return super().invoke(ctx)


@contextmanager
def _errors_shown() -> Iterator[None]:
    try:
        yield
        return
    except OutOfTimeError as error:
        output.note(f"Stopped: {error}")
        raise SystemExit(output.STOPPED_SHORT) from None
    except GameError as error:
        problem = str(error)
    except MemoryError:
        problem = "there is not enough memory for a problem of this size"
    except OSError as error:  # from a help page; our own reading and writing name their files
        if error.errno not in (errno.EPIPE, errno.ENOSPC, errno.EBADF):
            raise
        problem = str(output.unwritable(error))
    except KeyboardInterrupt:
        output.note("\nStopped before there was a result.")
        raise SystemExit(output.STOPPED_SHORT) from None
    output.note(f"Error: {problem}")
    raise SystemExit(output.BAD_INPUT)


def _show_note(message: Warning | str, *_: Any, **__: Any) -> None:
    output.note(f"Note: {message}")


@click.group(
    "gametheory-sd",
    cls=_Program,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=epilog(
        "solve risks.csv --out solution.json --plot solution.png",
        "verify solution.json risks.csv",
        "treatment --sigma 1 --k 2",
    ),
)
@click.version_option(__version__, prog_name="gametheory-sd")
def main() -> None:
    """Find minimax decision rules and least-favorable priors, with a certificate.

    The exit code is 0 if solved or verified, 1 if not verified, 2 for bad input, and 3 if the
    solver stopped short of the gap that was asked for.
    """


for _command in (
    tables.solve, tables.verify, sites.sites, models.treatment, models.robust_bayes, models.trial,
    models.binomial, models.normal_mean, models.adaptive, models.network, intervals.interval,
    studies.studies,
):  # fmt: skip
    main.add_command(_command)

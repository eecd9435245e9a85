"""Writing a file whole or not at all."""

import os
import secrets
import shutil
import stat
from pathlib import Path

from .errors import InputError, InputTypeError


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Write a file such that a failure leaves the old one as it was."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"expected the path of a file, not {type(path).__name__}")
    try:
        if is_read_only(path):
            raise PermissionError("it is read-only")
        if Path(path).exists() and not Path(path).is_file():  # a pipe cannot be replaced
            Path(path).write_bytes(content)
        else:
            _replace(Path(os.path.realpath(path)), content)
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)} ({error.strerror or error})") from error


def is_read_only(path: str | os.PathLike[str]) -> bool:
    """Tell whether a file is there and not to be written. The mark counts for root as well."""
    writers = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
    return os.path.exists(path) and not (
        os.access(path, os.W_OK) and os.stat(path).st_mode & writers
    )


def _replace(target: Path, content: bytes) -> None:
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)

"""Writing files so that each appears whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

type PathLike = str | os.PathLike[str]


@contextmanager
def naming_failures(target: PathLike) -> Iterator[None]:
    """The system's errors name no file, or a scratch file."""
    try:
        yield
    except OSError as error:
        if error.strerror is None or error.errno in (None, errno.EPIPE):
            raise
        cause = "the disk is full" if error.errno == errno.ENOSPC else os.strerror(error.errno or 0)
        named = type(error)(f"cannot write {target}: {cause}")
        named.errno = error.errno
        raise named from None


def _scratch_beside(target: Path) -> Path:
    """A Zarr store is a folder, and is never written over."""
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {target}: it is a folder that exists already")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {target}: there is no folder {target.parent}")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PermissionError(f"cannot write {target}: it is read-only or not an ordinary file")
    scratch = target.with_name(f".{secrets.token_hex(6)}{''.join(target.suffixes[-2:])}")
    with naming_failures(target):
        scratch.touch(exist_ok=False)
    scratch.unlink()
    return scratch


def check_writable(path: PathLike) -> None:
    """Fail now, before the work, if `path` could not be written."""
    _scratch_beside(Path(path).expanduser().resolve())


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a scratch path that takes the place of `path` if the block finishes."""
    target = Path(path).expanduser().resolve()
    scratch = _scratch_beside(target)
    try:
        with naming_failures(target):
            yield scratch
            if scratch.is_file():
                with scratch.open("rb+") as file:
                    os.fsync(file.fileno())
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch)
        scratch.unlink(missing_ok=True)

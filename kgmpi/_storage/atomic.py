"""Files that appear whole or not at all: written beside their place, synced, then renamed."""

import ctypes
import errno
import itertools
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._support.errors import KgmpiError

PARTIAL = ".kgmpi-partial-"


def partial_beside(path: Path) -> Path:
    """A unique temporary name, since ranks of a killed job may still write to an earlier one."""
    return path.with_name(f"{PARTIAL}{uuid.uuid4().hex[:12]}")


def unused_name(path: Path) -> Path:
    """The path itself if it is free, or else the first of name-1.suffix, name-2.suffix, …"""
    numbered = (path.with_stem(f"{path.stem}-{n}") for n in itertools.count(1))
    return next(name for name in itertools.chain([path], numbered) if not os.path.lexists(name))


def commit(partial: Path, path: Path) -> None:
    with partial.open("rb") as file:
        os.fsync(file.fileno())
    partial.replace(path)
    directory = os.open(path.parent, os.O_RDONLY)
    with suppress(OSError):  # some file systems cannot sync a directory
        os.fsync(directory)
    os.close(directory)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write into a message with its remedy."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "Free some space or raise the quota, or move to another disk."
        elif error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
            remedy = "Make the directory writable, or use a copy of it that is."
        else:
            remedy = "Check the path and the file system."
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise KgmpiError(f"Cannot write {path}: {cause}. {remedy}") from None


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_bytes(path: Path, data: bytes) -> None:
    partial = partial_beside(path)
    with writing(path):
        try:
            partial.write_bytes(data)
            commit(partial, path)
        finally:
            partial.unlink(missing_ok=True)


def reserve(path: Path, size: int) -> None:
    """Allocate a file's blocks now, since HDF5 and MPI-IO report a full disk badly or not at all.

    posix_fallocate would write every block where the file system cannot allocate them, so this
    calls fallocate itself, and falls back on asking for the free space.
    """
    with path.open("ab") as file:
        fallocate = getattr(ctypes.CDLL(None, use_errno=True), "fallocate", None)
        if fallocate and not fallocate(file.fileno(), 0, ctypes.c_int64(0), ctypes.c_int64(size)):
            return
    code = ctypes.get_errno() if fallocate else errno.ENOSYS
    if code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        raise OSError(code, os.strerror(code))
    if shutil.disk_usage(path.parent).free < size:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

"""Writing files so that a crash never leaves half of one."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]

_unfinished: set[Path] = set()
_PARTIAL = ".partial"
_WHILE_WRITING = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)  # these name no file


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Make a failure to write name the user's file, rather than a temporary one or none."""
    try:
        yield
    except OSError as error:
        nameless = error.filename is None and error.errno in _WHILE_WRITING
        if nameless or str(error.filename).endswith(_PARTIAL):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise


def _resolved(path: PathLike) -> Path:
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {target.parent} does not exist")
    if os.path.lexists(target) and not target.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file; give a file name")
    with suppress(FileNotFoundError):
        os.stat(path)  # fails if the name is too long
        if not os.access(target, os.W_OK):  # replacing it would get round its protection
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))
    return target


@contextmanager
def _partial(path: PathLike, target: Path) -> Iterator[Path]:
    partial = target.with_name(f".{uuid.uuid4().hex}{_PARTIAL}")
    _unfinished.add(partial)
    try:
        with naming(path):
            yield partial
    finally:
        with suppress(OSError):
            partial.unlink()
        _unfinished.discard(partial)


def remove_partial_files() -> None:
    """Remove what is being written, for a process that is about to end without unwinding."""
    for partial in list(_unfinished):
        with suppress(OSError):
            partial.unlink()


def check_target(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Return the real path of a file to write, having tried that it can be; call it before work."""
    target = _resolved(path)
    if target.exists() and any(os.path.exists(p) and target.samefile(p) for p in inputs):
        raise ValueError(f"cannot write {path}: it is the input file; give another name")
    with _partial(path, target) as trial:
        trial.write_bytes(b"\0")  # permissions alone say nothing of a full or read-only disk
    return target


def check_targets(paths: Iterable[PathLike | None], inputs: Iterable[PathLike] = ()) -> None:
    """Do `check_target` for those of several outputs that are wanted, which must differ."""
    seen, inputs = set(), list(inputs)
    for path in filter(None, paths):
        if (target := check_target(path, inputs)) in seen and not target.is_char_device():
            raise ValueError(f"cannot write {path} twice; give each output its own name")
        seen.add(target)


@contextmanager
def atomic_writer(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a binary file that replaces `path` only once the block has finished."""
    target = _resolved(path)
    with _partial(path, target) as partial:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, partial)
        partial.replace(target)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_writer(path) as file:
        file.write(text.encode())

"""Writing a file so that it is either all there, or as it was before."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from siminf_rs._errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` once the block has ended without an error."""
    # A link stays a link, and the file that it points to is replaced.
    target = Path(os.path.realpath(path))
    earlier = _earlier(path, target)
    temporary = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            if earlier is not None:
                _inherit(temporary, earlier)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except BaseException as error:
        with suppress(OSError):
            temporary.unlink()
        if isinstance(error, OSError) and error.errno:
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    _sync_folder(target.parent)


def _earlier(path: Path, target: Path) -> os.stat_result | None:
    """The status of the file to be replaced, if there is one and a plain write could change it."""
    if not target.parent.is_dir():
        raise InputError(f"cannot save to {path}: there is no folder {target.parent}")
    try:
        status = target.stat()
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
        raise InputError(f"cannot save to {path}, which is {kind}: give the name of a file")
    if not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    return status


def _inherit(temporary: Path, earlier: os.stat_result) -> None:
    """Pass on the group, owner and permissions, as far as the user and the file system may."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(temporary, -1, earlier.st_gid)
            os.chown(temporary, earlier.st_uid, -1)
    with suppress(OSError):
        os.chmod(temporary, stat.S_IMODE(earlier.st_mode))


def _sync_folder(folder: Path) -> None:
    """Make the renaming outlast a power cut, on the systems that can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

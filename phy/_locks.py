"""Locks between processes, which end with their holder.

`filelock` does without the system's locks only on ENOSYS. It fails on the other answers below, such
as the ENOLCK of NFS without a lock daemon.
"""

import errno
import os
import socket
import sys
from contextlib import suppress
from pathlib import Path

_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)


class Lock:
    """The system's lock on a file, where the file system has locks.

    Some cluster file systems have none. A second file then names the holder, and counts for as
    long as that process lives. Only its own machine can tell whether it does.
    """

    def __init__(self, path: Path) -> None:
        self._path, self.marker = path, path.with_name(f"{path.name}.owner")
        self._descriptor: int | None = None
        self._marked = False

    def acquire(self) -> bool:
        """Take the lock if it is free. Never waits."""
        descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            _system_lock(descriptor)
        except OSError as error:
            os.close(descriptor)
            if error.errno in _UNSUPPORTED:
                return self._mark()
            if isinstance(error, BlockingIOError | PermissionError):
                return False
            raise OSError(error.errno, error.strerror, str(self._path)) from None
        self._descriptor = descriptor
        return True

    def release(self) -> None:
        """Give the lock up, if it is held."""
        if self._descriptor is not None:
            os.close(self._descriptor)
        if self._marked:
            self.marker.unlink(missing_ok=True)
        self._descriptor, self._marked = None, False

    def owner(self) -> tuple[str, int] | None:
        """The machine and the process that the marker names."""
        with suppress(OSError, ValueError):
            machine, process = self.marker.read_text(encoding="utf-8").rsplit(" ", 1)
            return machine, int(process)
        return None

    def _mark(self) -> bool:
        machine, owner = socket.gethostname(), self.owner()
        if owner and owner[0] == machine and not _lives(owner[1]):
            self.marker.unlink(missing_ok=True)
        try:
            with self.marker.open("x", encoding="utf-8") as file:
                self._marked = True
                file.write(f"{machine} {os.getpid()}")
        except FileExistsError:
            return False
        return True


def _system_lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _lives(process: int) -> bool:
    try:
        if sys.platform != "win32":  # where this would end the process
            os.kill(process, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True

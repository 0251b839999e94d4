"""Keeps two commands from writing to one result folder."""

import errno
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from hearthgrid.core.errors import InputError

LOCK_FILE = "lock"

# The errors by which Lustre, NFS and similar file systems report that they have no locks. 524 is the kernel's internal
# ENOTSUPP, which Cray's DVS passes on to programs.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, 524)


@contextmanager
def locked(inner: Path) -> Iterator[None]:
    """Create the folder `inner` inside a result folder, and hold a lock there that keeps other commands out.

    The lock is released when its process dies.
    """
    # A marker file in place of a lock would outlive a killed job, and shut out the one that resumes it.
    lock = FileLock(inner / LOCK_FILE, fallback_to_soft=False)
    try:
        inner.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another command is writing to {inner.parent}. Let it finish, or name another folder."
        ) from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise InputError(f"Cannot write to {inner.parent}: {error.strerror}.") from None
        logging.getLogger("hearthgrid").warning(
            "The file system of %s has no locks, so see to it that no other command writes there.", inner.parent
        )
    try:
        yield
    finally:
        lock.release()

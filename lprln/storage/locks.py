"""One writer for each folder, and no deleting of draws that are open.

Both are the system's own locks, which end with their process, so none is ever stale.
"""

import shutil
import sys
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from lprln.errors import InputError

if sys.platform != "win32":
    import fcntl

_FIRST = "00000.npz"  # the chunk that every finished fit has


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Hold a folder against other runs."""
    with ExitStack() as held:
        try:
            if sys.platform == "win32":
                held.enter_context(FileLock(folder / ".lock", timeout=0))
            else:  # filelock may fall back on a marker file, which a killed run would leave behind
                stream = held.enter_context((folder / ".lock").open("ab"))
                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (Timeout, BlockingIOError):
            raise InputError(
                f"Another run is using {folder}: wait for it, or choose another folder."
            ) from None
        except OSError:  # some clusters' file systems have no locks
            pass
        yield


def pin(store: Path, reader: object) -> None:
    """Keep `discard` from a store for as long as `reader` lives. This writes nothing."""
    with suppress(OSError):
        stream = (store / _FIRST).open("rb")
        weakref.finalize(reader, stream.close)
        if sys.platform != "win32":  # there an open file cannot be deleted anyway
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)


def discard(store: Path) -> None:
    """Delete a store, unless a fit that is open reads from it. A later run then will."""
    try:
        if sys.platform == "win32":
            (store / _FIRST).unlink()
        else:
            with (store / _FIRST).open("rb+") as stream:
                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return
    except OSError:  # an unfinished store, or a file system without locks
        pass
    shutil.rmtree(store, ignore_errors=True)

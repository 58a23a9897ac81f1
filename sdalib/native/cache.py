"""The code cache on disk: private to its user, bounded in size, and never a reason to fail."""

import hashlib
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from sdalib.errors import SdaError

MAX_BYTES = 256 * 2**20
SUFFIX = ".sdacode"


def cache_directory() -> Path:
    """SDALIB_CACHE_DIR, or `sdalib` in the user's cache folder."""
    if chosen := os.environ.get("SDALIB_CACHE_DIR"):
        return Path(chosen)
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(base or os.path.expanduser(default)) / "sdalib"


def _is_private(status: os.stat_result) -> bool:
    """Entries are run as machine code, so nobody else may have been able to write them."""
    return sys.platform == "win32" or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)


def _checksum(key: str, payload: bytes) -> bytes:
    return hashlib.sha256(key.encode() + payload).digest()  # covers the key, so a renamed entry is void


def read(key: str) -> bytes | None:
    """The payload stored under a key, or None if it is absent, damaged, or not the user's own."""
    path = cache_directory() / (key + SUFFIX)
    try:
        with path.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            checksum, payload = file.read(32), file.read()
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)  # the least recently used entries go first
    return payload if checksum == _checksum(key, payload) else None


def write(key: str, payload: bytes) -> None:
    """Store a payload, whole or not at all."""
    folder = cache_directory()
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        handle, draft = tempfile.mkstemp(SUFFIX, "draft-", folder)
        try:
            with open(handle, "wb") as file:
                file.write(_checksum(key, payload) + payload)
            os.replace(draft, folder / (key + SUFFIX))
        finally:
            Path(draft).unlink(missing_ok=True)
        kept = 0
        for _, size, path in sorted(_entries(), reverse=True):
            kept += size
            if kept > MAX_BYTES:
                path.unlink(missing_ok=True)


def _entries() -> list[tuple[float, int, Path]]:
    """The last use, size and path of each entry."""
    entries = []
    with suppress(OSError):
        for path in cache_directory().glob("*" + SUFFIX):
            with suppress(OSError):  # another process may have just removed it
                status = path.stat()
                entries.append((status.st_mtime, status.st_size, path))
    return entries


def cache_usage() -> tuple[int, int]:
    """The number of entries and their total size in bytes."""
    entries = _entries()
    return len(entries), sum(size for _, size, _ in entries)


def clear_cache() -> int:
    """Remove every entry, and nothing else in the folder. Gives their number."""
    entries = _entries()
    try:
        for _, _, path in entries:
            path.unlink(missing_ok=True)
    except OSError as error:
        raise SdaError(f"cannot clear the code cache in {cache_directory()}: {error.strerror}") from error
    return len(entries)

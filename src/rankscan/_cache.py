"""Where results that depend only on content are kept between runs."""

import hashlib
import os
import platform
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_CHUNK_SIZE = 2**20  # bytes to a CRC
# Inside ``leaving_nothing``, the folder that takes new files in place of the cache.
_SCRATCH: ContextVar[Path | None] = ContextVar("scratch", default=None)


def cache_file(name: str) -> Path:
    """Where the cached file of this name is, or is to be written."""
    scratch = _SCRATCH.get()
    if scratch is None:
        return cache_folder() / name
    cached = _users_cache() / name
    return cached if cached.exists() else scratch / name


def content_key(path: Path) -> str:
    """A digest of the CRC of every megabyte: any change shows, at the speed of reading."""
    from deflate import crc32

    digest = hashlib.sha256()
    buffer = memoryview(bytearray(_CHUNK_SIZE))
    with path.open("rb", buffering=0) as stream:
        while size := stream.readinto(buffer):
            checksum = crc32(buffer[:size])
            digest.update(f"{size}:{checksum},".encode())
    return digest.hexdigest()[:32]


@contextmanager
def leaving_nothing() -> Iterator[Path]:
    """A folder that is removed afterwards.

    It also takes the files that would be cached, unless the user has chosen a cache.
    """
    with tempfile.TemporaryDirectory(prefix="rankscan-") as name:
        folder = Path(name)
        has_chosen_cache = bool(os.environ.get("RANKSCAN_CACHE"))
        token = _SCRATCH.set(None if has_chosen_cache else folder)
        try:
            yield folder
        finally:
            _SCRATCH.reset(token)


def cache_folder() -> Path:
    """The first writable of RANKSCAN_CACHE, the user's cache and a private temporary folder."""
    for folder in _candidate_folders():
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    return Path(tempfile.mkdtemp(prefix="rankscan-"))


def _candidate_folders() -> Iterator[Path]:
    chosen = os.environ.get("RANKSCAN_CACHE")
    if chosen:
        yield Path(chosen)
    yield _users_cache()
    user = os.getuid()
    private = Path(tempfile.gettempdir()) / f"rankscan-{user}"
    private.mkdir(mode=0o700, exist_ok=True)
    # Compiled code is loaded from here, so the folder must be ours.
    if private.stat().st_uid == user:
        yield private


def _users_cache() -> Path:
    caches = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(caches) / "rankscan"


def point_libraries_at_cache() -> None:
    """Let numba and matplotlib cache even where the install and the home folder are read-only."""
    folder = cache_folder()
    # Unlike nodes of a cluster must not race for one numba index, so each kind of processor has
    # its own.
    features = _processor_features().encode()
    processor = hashlib.sha256(features).hexdigest()[:12]
    os.environ.setdefault("NUMBA_CACHE_DIR", str(folder / "numba" / processor))
    os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _processor_features() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    if cpuinfo.exists():
        for line in cpuinfo.read_text().splitlines():
            if line.startswith(("flags", "Features")):
                return line
    return platform.machine()

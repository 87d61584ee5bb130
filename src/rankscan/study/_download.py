"""Download parts of a file over HTTP into one local file, resuming an earlier attempt."""

import hashlib
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from typing import Self
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from rankscan._errors import InputError
from rankscan._terminal import say
from rankscan.formats._atomic import PARTIAL_PREFIX

FilePart = range | bytes  # bytes of the remote file, or bytes of our own

_CHUNK_SIZE = 2**16  # bytes
_TIMEOUT = 60  # seconds
_TRIES = 3  # of a server that says it is busy
_LONGEST_WAIT = 120  # seconds between two tries
_BUSY = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)
# Stores that allow no listing refuse a file that is absent. So does a URL signed for another file.
_ABSENT = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.UNAUTHORIZED,
    HTTPStatus.FORBIDDEN,
    HTTPStatus.NOT_FOUND,
    HTTPStatus.GONE,
)
_RETRY = "Check the URL and the network, then run again: what was fetched is kept."


@dataclass(frozen=True)
class Remote:
    """One version of a file on a server."""

    url: str
    size: int  # bytes
    version: str  # its ETag or its date; empty if the server gives neither
    serves_ranges: bool

    @classmethod
    def probe(cls, url: str) -> Self:
        """Ask for the first byte, and learn the rest from the headers."""
        with _request(url, range(1)) as response:
            return cls._from_response(url, response)

    @classmethod
    def _from_response(cls, url: str, response: HTTPResponse) -> Self:
        headers = response.headers
        serves_ranges = response.status == HTTPStatus.PARTIAL_CONTENT
        size_header = "Content-Range" if serves_ranges else "Content-Length"
        size = headers.get(size_header, "").rpartition("/")[2]
        if not size.isdecimal():
            cause = "the server does not state the file's size"
            raise InputError(url, cause, "Download it yourself and use --reads.")
        version = headers.get("ETag") or headers.get("Last-Modified", "")
        return cls(url, int(size), version, serves_ranges)

    def read(self, start: int, stop: int) -> bytes:
        span = range(start, min(stop, self.size))
        return b"".join(self.chunks(span))

    def chunks(self, span: range) -> Iterator[bytes]:
        """The bytes of a span, as they arrive."""
        if not span:
            return
        remaining = len(span)
        with _request(self.url, span) as response:
            self._check_response(response, span)
            while remaining:
                chunk = response.read1(min(remaining, _CHUNK_SIZE))
                if not chunk:
                    break
                remaining -= len(chunk)
                yield chunk
        if remaining:
            raise InputError(self.url, "the connection closed early", _RETRY)

    def _check_response(self, response: HTTPResponse, span: range) -> None:
        served = self._from_response(self.url, response)
        if served.size != self.size or served.version != self.version:
            cause = "it changed while it was being fetched"
            raise InputError(self.url, cause, "Run again, to fetch the new one.")
        content_range = response.headers.get("Content-Range", "bytes 0-")
        if content_range.partition("-")[0] != f"bytes {span.start}":
            cause = "the server sent another part of the file than was asked for"
            raise InputError(self.url, cause, _RETRY)


def read_if_present(url: str) -> bytes | None:
    """A whole file; None if the server does not have it."""
    try:
        with _request(url) as response:
            return response.read()
    except InputError as error:
        if isinstance(error.__cause__, HTTPError) and error.__cause__.code in _ABSENT:
            return None
        raise


def download(remote: Remote, parts: Sequence[FilePart], path: Path, checksum: str | None) -> None:
    """Join the parts into ``path``, which exists only once it is whole and has the checksum."""
    # The name holds all that decides the content, so the start of another file or version is never
    # continued.
    description = repr((remote, parts)).encode()
    identity = hashlib.sha256(description).hexdigest()[:16]
    partial = path.with_name(f"{PARTIAL_PREFIX}{identity}")
    path.parent.mkdir(parents=True, exist_ok=True)
    with partial.open("ab" if remote.serves_ranges else "wb") as stream:
        to_skip = stream.tell()  # an earlier attempt wrote these bytes
        total = sum(map(len, parts))
        say(f"Fetching {total - to_skip:,} of {total:,} bytes from {remote.url}")
        for part in parts:
            missing = part[to_skip:]
            to_skip = max(to_skip - len(part), 0)
            if isinstance(missing, bytes):
                stream.write(missing)
            else:
                stream.writelines(remote.chunks(missing))
    try:
        verify(partial, checksum, remote.url)
    except InputError:
        partial.unlink()
        raise
    partial.replace(path)


def checksum_of(path: Path, algorithm: str = "sha256") -> str:
    """As algorithm:digest."""
    with path.open("rb") as stream:
        digest = hashlib.file_digest(stream, algorithm)
    return f"{algorithm}:{digest.hexdigest()}"


def verify(path: Path, checksum: str | None, origin: str | Path) -> None:
    """Raise an error that names ``origin`` if a checksum is given and the file has another."""
    if not checksum:
        return
    algorithm = checksum.partition(":")[0]
    actual = checksum_of(path, algorithm)
    if actual != checksum:
        cause = f"the fetched data have the checksum {actual}, not {checksum}"
        fix = "Fetch again, or correct the checksum: it is that of the part that is fetched."
        raise InputError(origin, cause, fix)


def _open_patiently(request: Request) -> HTTPResponse:
    """Wait and try again while the server says that it is busy."""
    for attempt in range(1, _TRIES):
        try:
            return urlopen(request, timeout=_TIMEOUT)
        except HTTPError as error:
            if error.code not in _BUSY:
                raise
            retry_after = error.headers.get("Retry-After", "")
            seconds = int(retry_after) if retry_after.isdecimal() else 2**attempt
            time.sleep(min(seconds, _LONGEST_WAIT))
    return urlopen(request, timeout=_TIMEOUT)


@contextmanager
def _request(url: str, span: range | None = None) -> Iterator[HTTPResponse]:
    headers = {"Range": f"bytes={span.start}-{span.stop - 1}"} if span else {}
    try:
        with _open_patiently(Request(url, headers=headers)) as response:
            yield response
    except (OSError, HTTPException, ValueError) as error:
        raise InputError(url, f"it could not be fetched ({error})", _RETRY) from error

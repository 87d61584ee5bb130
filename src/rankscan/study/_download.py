"""Download parts of a file over HTTP into one local file, resuming where an earlier attempt stopped."""

import hashlib
import sys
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
from rankscan.formats._atomic import PARTIAL_PREFIX

Piece = range | bytes  # bytes of the remote file, or bytes of our own
_CHUNK = 2**16
_TIMEOUT = 60
_TRIES, _LONGEST_WAIT = 3, 120  # seconds
_BUSY = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)
# Stores that allow no listing refuse a file that is absent, and so does a signed URL for another file.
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
    url: str
    size: int
    version: str
    serves_ranges: bool

    @classmethod
    def probe(cls, url: str) -> Self:
        with _request(url, range(1)) as response:
            return cls._serving(url, response)

    @classmethod
    def _serving(cls, url: str, response: HTTPResponse) -> Self:
        ranged, headers = response.status == HTTPStatus.PARTIAL_CONTENT, response.headers
        size = headers.get("Content-Range" if ranged else "Content-Length", "").rpartition("/")[2]
        if not size.isdecimal():
            raise InputError(
                url,
                "the server does not state the file's size",
                "Download it yourself and use --reads.",
            )
        return cls(url, int(size), headers.get("ETag") or headers.get("Last-Modified", ""), ranged)

    def chunks(self, span: range) -> Iterator[bytes]:
        if not span:
            return
        with _request(self.url, span) as response:
            if ((now := self._serving(self.url, response)).size, now.version) != (
                self.size,
                self.version,
            ):
                raise InputError(
                    self.url,
                    "it changed while it was being fetched",
                    "Run again, to fetch the new one.",
                )
            served_from = response.headers.get("Content-Range", "bytes 0-").partition("-")[0]
            if served_from != f"bytes {span.start}":
                raise InputError(
                    self.url, "the server sent another part of the file than was asked for", _RETRY
                )
            left = len(span)
            while left and (chunk := response.read1(min(left, _CHUNK))):
                left -= len(chunk)
                yield chunk
        if left:
            raise InputError(self.url, "the connection closed early", _RETRY)

    def read(self, start: int, stop: int) -> bytes:
        return b"".join(self.chunks(range(start, min(stop, self.size))))


def read_if_present(url: str) -> bytes | None:
    try:
        with _request(url) as response:
            return response.read()
    except InputError as error:
        if isinstance(error.__cause__, HTTPError) and error.__cause__.code in _ABSENT:
            return None
        raise


def download(remote: Remote, pieces: Sequence[Piece], path: Path, checksum: str | None) -> None:
    """Join the pieces into ``path``, which exists only once it is whole and has the checksum."""
    # The name holds all that decides the content, so the start of another file or version is never continued.
    identity = hashlib.sha256(repr((remote, pieces)).encode()).hexdigest()[:16]
    partial = path.with_name(f"{PARTIAL_PREFIX}{identity}")
    path.parent.mkdir(parents=True, exist_ok=True)
    with partial.open("ab" if remote.serves_ranges else "wb") as stream:
        done, total = stream.tell(), sum(map(len, pieces))
        print(f"Fetching {total - done:,} of {total:,} bytes from {remote.url}", file=sys.stderr)
        for piece in pieces:
            rest, done = piece[done:], max(done - len(piece), 0)
            stream.writelines([rest] if isinstance(rest, bytes) else remote.chunks(rest))
    try:
        verify(partial, checksum, remote.url)
    except InputError:
        partial.unlink()
        raise
    partial.replace(path)


def checksum_of(path: Path, algorithm: str = "sha256") -> str:
    with path.open("rb") as stream:
        return f"{algorithm}:{hashlib.file_digest(stream, algorithm).hexdigest()}"


def verify(path: Path, checksum: str | None, origin: str | Path) -> None:
    if checksum and (found := checksum_of(path, checksum.partition(":")[0])) != checksum:
        fix = "Fetch again, or correct the checksum: it is that of the part that is fetched."
        raise InputError(origin, f"the fetched data have the checksum {found}, not {checksum}", fix)


def _open_patiently(request: Request) -> HTTPResponse:
    for tried in range(1, _TRIES):
        try:
            return urlopen(request, timeout=_TIMEOUT)
        except HTTPError as error:
            if error.code not in _BUSY:
                raise
            asked = error.headers.get("Retry-After", "")
            time.sleep(min(int(asked), _LONGEST_WAIT) if asked.isdecimal() else 2**tried)
    return urlopen(request, timeout=_TIMEOUT)


@contextmanager
def _request(url: str, span: range | None = None) -> Iterator[HTTPResponse]:
    headers = {"Range": f"bytes={span.start}-{span.stop - 1}"} if span else {}
    try:
        with _open_patiently(Request(url, headers=headers)) as response:
            yield response
    except (OSError, HTTPException, ValueError) as error:
        raise InputError(url, f"it could not be fetched ({error})", _RETRY) from error

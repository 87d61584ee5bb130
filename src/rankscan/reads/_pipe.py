"""Alignments that can be read only once: standard input, or a named pipe."""

import gzip
import io
import sys
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from rankscan._errors import InputError
from rankscan.reads._header import Kind, kind_of_reads

_STANDARD_INPUT = Path("-")
_KEPT = 64  # bytes; any end-of-file block is shorter


def is_pipe(path: Path) -> bool:
    return path == _STANDARD_INPUT or path.is_fifo()


class Pipe:
    """Keeps what has been read of its start, so that the header can be read several times."""

    def __init__(self, path: Path) -> None:
        is_standard = path == _STANDARD_INPUT
        self.name = Path("standard input") if is_standard else path
        if is_standard and (sys.stdin is None or sys.stdin.isatty()):
            raise InputError(
                self.name,
                "nothing is piped into it",
                "Put an aligner or `samtools view` before it.",
            )
        self._source = io.FileIO(
            sys.stdin.fileno() if is_standard else path, closefd=not is_standard
        )
        self._start, self.ending = bytearray(), b""

    def kind(self) -> Kind:
        start = self.from_start().read(4)
        if start[:2] == b"\x1f\x8b":
            with suppress(EOFError, zlib.error, gzip.BadGzipFile):
                start = gzip.GzipFile(fileobj=self.from_start()).read(4)
        if (kind := kind_of_reads(start)) is None:
            cause = "it is not BAM, CRAM or SAM with a header" if start else "it is empty"
            raise InputError(
                self.name,
                cause,
                "Check the command before the pipe; `samtools view` needs -h or -u.",
            )
        return kind

    def from_start(self, for_the_last_time: bool = False) -> io.BufferedReader:
        return io.BufferedReader(_Reading(self, not for_the_last_time))

    def read_into(self, target: memoryview, position: int, keeps: bool) -> int:
        if known := self._start[position : position + len(target)]:
            target[: len(known)] = known
            return len(known)
        size = self._source.readinto(target) or 0
        self.ending = (self.ending + target[max(size - _KEPT, 0) : size])[-_KEPT:]
        if keeps:
            self._start += target[:size]
        return size


class _Reading(io.RawIOBase):
    def __init__(self, pipe: Pipe, keeps: bool) -> None:
        self._pipe, self._keeps, self._position = pipe, keeps, 0

    def readable(self) -> bool:
        return True

    def readinto(self, target: Any) -> int:
        size = self._pipe.read_into(memoryview(target), self._position, self._keeps)
        self._position += size
        return size

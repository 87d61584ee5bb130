"""What kind of file an input is, and what its header says. Quick enough to run on every input before any work."""

import gzip
import io
import re
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from rankscan._errors import InputError
from rankscan.formats import _bgzf
from rankscan.formats._bgzf import DamagedError
from rankscan.formats._text import LONGEST_LINE, open_bytes, require_file
from rankscan.model._genome import LONGEST_CONTIG, MOST_CONTIGS, some_names
from rankscan.reads.cram._containers import read_start
from rankscan.stats._arrays import Ints

Kind = Literal["BAM", "CRAM", "SAM", "table"]

LARGEST_HEADER = 2**30
_LONGEST_NAME = 10_000
_CRAM_ENDINGS = (
    bytes.fromhex("010001000100ee63014b"),
    bytes.fromhex("0001000606010001000100"),
)  # versions 3, 2.1
_ENDING_SIZE = 64  # bytes
_SAM_START = re.compile(rb"@(HD|SQ|RG|PG|CO)\t")


@dataclass(frozen=True)
class Header:
    names: list[str]
    lengths: Ints
    text: str

    def values(self, kind: str, tag: str) -> list[str]:
        """The tag's value in each line of this kind, such as SM in @RG; empty where a line lacks it."""
        lines = re.findall(rf"^@{kind}(\t[^\r\n\0]*)", self.text, re.MULTILINE)
        return [
            found[1] if (found := re.search(rf"\t{tag}:([^\t]*)", line)) else "" for line in lines
        ]

    def has_contigs_of(self, other: "Header") -> bool:
        return self.names == other.names and bool((self.lengths == other.lengths).all())

    def sample(self, path: Path) -> str | None:
        samples = sorted({name for name in self.values("RG", "SM") if name.strip()})
        if len(samples) > 1:
            fix = "Split it with `samtools split`, or give its read groups one SM with `samtools reheader`."
            raise InputError(path, f"it holds {len(samples)} samples ({some_names(samples)})", fix)
        return samples[0] if samples else None


def damaged(path: Path, cause: object) -> InputError:
    return InputError(path, str(cause), "Copy or make the file again.")


def _is_gatk_table(path: Path) -> bool:
    """It starts with a SAM header."""
    with open_bytes(path) as stream:
        lines = iter(lambda: stream.readline(LONGEST_LINE), b"")
        return next((line for line in lines if line[:1] != b"@"), b"").startswith(
            b"CONTIG\tSTART\tEND"
        )


def kind_of_reads(start: bytes) -> Kind | None:
    """By the first four bytes, with gzip undone."""
    return (
        "BAM"
        if start == b"BAM\1"
        else "CRAM"
        if start == b"CRAM"
        else "SAM"
        if _SAM_START.match(start)
        else None
    )


def kind_of(path: Path) -> Kind:
    """By content; the name only makes the message clearer."""
    require_file(path)
    if path.stat().st_size == 0:
        raise damaged(path, "the file is empty")
    with open_bytes(path) as stream:
        start = stream.read(4)
    if kind := kind_of_reads(start):
        return "table" if kind == "SAM" and _is_gatk_table(path) else kind
    if start[:1] in (b"@", b">"):
        cause = (
            f"it holds {'FASTQ reads' if start[:1] == b'@' else 'FASTA sequences'}, not alignments"
        )
        raise InputError(
            path, cause, "Align the reads first (with bwa or minimap2, say) and give the BAM file."
        )
    if path.suffix.lower() in (".bam", ".cram", ".sam"):
        raise damaged(
            path, f"it does not start as a {path.suffix[1:].upper()} file with a header does"
        )
    return "table"


def read_header(path: Path, kind: Kind) -> Header:
    with path.open("rb") as stream:
        if kind == "BAM" and stream.peek()[3:4] != b"\x04":
            raise InputError(
                path, "it is not compressed in BGZF blocks", "Convert it with `samtools view -b`."
            )
        stream.seek(max(path.stat().st_size - _ENDING_SIZE, 0))
        check_ending(path, kind, stream.read())
        stream.seek(0)
        return header_of_stream(path, kind, stream)


def header_of_stream(path: Path, kind: Kind, stream: io.BufferedReader) -> Header:
    try:
        if kind == "BAM":
            header, _ = parse_bam_header(stream)
        else:
            header = _parse_text(read_start(stream).text if kind == "CRAM" else _sam_header(stream))
    except DamagedError as error:
        raise damaged(path, error) from error
    if not header.lengths.any():
        raise InputError(
            path, "its header names no contigs, so the reads are not aligned", "Align them first."
        )
    if len(set(header.names)) < len(header.names):
        raise damaged(path, "its header names a contig twice")
    if header.lengths.max() > LONGEST_CONTIG:
        raise InputError(
            path, f"a contig is longer than the limit of {LONGEST_CONTIG:,} bp", "Split it."
        )
    return header


def check_ending(path: Path, kind: Kind, ending: bytes) -> None:
    if kind != "SAM" and not ending.endswith(_bgzf.EOF_BLOCK if kind == "BAM" else _CRAM_ENDINGS):
        raise damaged(path, "it is truncated (no end-of-file block)")


def _sam_header(stream: io.BufferedReader) -> bytes:
    lines = gzip.GzipFile(fileobj=stream) if stream.peek()[:2] == b"\x1f\x8b" else stream
    text = bytearray()
    try:
        while (line := lines.readline(LARGEST_HEADER - len(text))).startswith(b"@"):
            text += line
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise DamagedError("its compressed data are truncated or corrupt") from error
    return bytes(text)


def _parse_text(text: bytes) -> Header:
    header = Header([], np.empty(0, np.int64), text.decode(errors="replace"))
    names, lengths = header.values("SQ", "SN"), header.values("SQ", "LN")
    if not all(names) or not all(
        re.fullmatch(r"[0-9]{1,18}", length.strip()) for length in lengths
    ):
        raise DamagedError("its header is corrupt: a contig has no name or no length")
    return Header(names, np.array(list(map(int, lengths)), np.int64), header.text)


def parse_bam_header(stream: io.BufferedReader) -> tuple[Header, memoryview]:
    """Take the header off a BAM stream; also return what is left of its last block."""
    chunks, rest = _bgzf.blocks(stream), memoryview(b"")

    def take(size: int) -> bytes:
        nonlocal rest
        taken = bytearray()  # grows with the data that are there, never by a stated length
        while len(taken) + len(rest) < size:
            taken += rest
            if (chunk := next(chunks, None)) is None:
                raise DamagedError("it ends inside its header")
            rest = memoryview(chunk)
        needed = size - len(taken)
        taken += rest[:needed]
        rest = rest[needed:]
        return bytes(taken)

    def take_number(what: str, limit: int) -> int:
        (number,) = struct.unpack("<I", take(4))
        if number > limit:
            raise DamagedError(
                f"its header is corrupt or too large: {what} is {number:,}, and the limit is {limit:,}"
            )
        return number

    if take(4) != b"BAM\1":
        raise DamagedError("it does not start as a BAM file does")
    text = take(take_number("the size of its text", LARGEST_HEADER)).decode(errors="replace")
    names, lengths = [], []
    for _ in range(take_number("the number of contigs", MOST_CONTIGS)):
        name = take(take_number("the size of a contig's name", _LONGEST_NAME))
        if not re.fullmatch(rb"[ -~]+\0", name):
            raise DamagedError("a contig's name in its header is corrupt")
        names.append(name[:-1].decode())
        lengths.append(take_number("a contig's length", LONGEST_CONTIG))
    return Header(names, np.array(lengths, dtype=np.int64), text), rest

"""What kind of file an input is, and what its header says.

This is quick enough to run on every input before any work.
"""

import gzip
import io
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from rankscan._errors import InputError
from rankscan.formats import _bgzf
from rankscan.formats._bgzf import DamagedError
from rankscan.formats._text import GZIP_ERRORS, GZIP_MAGIC, LONGEST_LINE, open_bytes, require_file
from rankscan.model._genome import LONGEST_CONTIG, MOST_CONTIGS, some_names
from rankscan.reads.cram._containers import MAX_HEADER_SIZE, read_file_header
from rankscan.stats._arrays import Ints

Kind = Literal["BAM", "CRAM", "SAM", "table"]

ENDING_SIZE = 64  # bytes; any end-of-file block is shorter
_MAX_NAME_LENGTH = 10_000  # bytes, of a contig
_BAM_MAGIC = b"BAM\1"
_SAM_START = re.compile(rb"@(HD|SQ|RG|PG|CO)\t")
_CRAM_ENDINGS = (
    bytes.fromhex("010001000100ee63014b"),  # version 3
    bytes.fromhex("0001000606010001000100"),  # version 2.1
)
_UNALIGNED_FORMATS = {b"@": "FASTQ reads", b">": "FASTA sequences"}  # by their first byte


@dataclass(frozen=True)
class Header:
    names: list[str]  # of the contigs
    lengths: Ints
    text: str

    def values(self, kind: str, tag: str) -> list[str]:
        """A tag's value in each line of a kind, such as SM in @RG; empty where a line lacks it."""
        lines = re.findall(rf"^@{kind}(\t[^\r\n\0]*)", self.text, re.MULTILINE)
        matches = (re.search(rf"\t{tag}:([^\t]*)", line) for line in lines)
        return [match[1] if match else "" for match in matches]

    def has_contigs_of(self, other: "Header") -> bool:
        return self.names == other.names and bool((self.lengths == other.lengths).all())

    def sample(self, path: Path) -> str | None:
        """The one sample that the read groups name, if any. Several are an error."""
        samples = sorted({name for name in self.values("RG", "SM") if name.strip()})
        if len(samples) > 1:
            cause = f"it holds {len(samples)} samples ({some_names(samples)})"
            fix = (
                "Split it with `samtools split`, "
                "or give its read groups one SM with `samtools reheader`."
            )
            raise InputError(path, cause, fix)
        return samples[0] if samples else None


def damaged_file_error(path: Path, cause: object) -> InputError:
    return InputError(path, str(cause), "Copy or make the file again.")


def kind_of(path: Path) -> Kind:
    """By content; the name only makes the message clearer."""
    require_file(path)
    if path.stat().st_size == 0:
        raise damaged_file_error(path, "the file is empty")
    with open_bytes(path) as stream:
        magic = stream.read(4)
    kind = kind_of_reads(magic)
    if kind == "SAM" and _is_gatk_table(path):
        return "table"
    if kind:
        return kind

    if magic[:1] in _UNALIGNED_FORMATS:
        cause = f"it holds {_UNALIGNED_FORMATS[magic[:1]]}, not alignments"
        fix = "Align the reads first (with bwa or minimap2, say) and give the BAM file."
        raise InputError(path, cause, fix)
    if path.suffix.lower() in (".bam", ".cram", ".sam"):
        cause = f"it does not start as a {path.suffix[1:].upper()} file with a header does"
        raise damaged_file_error(path, cause)
    return "table"


def kind_of_reads(magic: bytes) -> Kind | None:
    """By the first four bytes, with gzip undone."""
    if magic == _BAM_MAGIC:
        return "BAM"
    if magic == b"CRAM":
        return "CRAM"
    if _SAM_START.match(magic):
        return "SAM"
    return None


def _is_gatk_table(path: Path) -> bool:
    """GATK's table of counts starts with a SAM header."""
    with open_bytes(path) as stream:
        while line := stream.readline(LONGEST_LINE):
            if not line.startswith(b"@"):
                return line.startswith(b"CONTIG\tSTART\tEND")
    return False


def read_header(path: Path, kind: Kind) -> Header:
    """Also checks that the file is not truncated."""
    with path.open("rb") as stream:
        has_gzip_extra_field = stream.peek()[3:4] == b"\x04"
        if kind == "BAM" and not has_gzip_extra_field:
            cause = "it is not compressed in BGZF blocks"
            raise InputError(path, cause, "Convert it with `samtools view -b`.")
        stream.seek(max(path.stat().st_size - ENDING_SIZE, 0))
        check_ending(path, kind, stream.read())
        stream.seek(0)
        return header_of_stream(path, kind, stream)


def check_ending(path: Path, kind: Kind, ending: bytes) -> None:
    if kind == "SAM":
        return
    if not ending.endswith(_bgzf.EOF_BLOCK if kind == "BAM" else _CRAM_ENDINGS):
        raise damaged_file_error(path, "it is truncated (no end-of-file block)")


def header_of_stream(path: Path, kind: Kind, stream: io.BufferedReader) -> Header:
    try:
        if kind == "BAM":
            header, _ = parse_bam_header(stream)
        elif kind == "CRAM":
            header = _parse_sam_header(read_file_header(stream).text)
        else:
            header = _parse_sam_header(_read_sam_header(stream))
    except DamagedError as error:
        raise damaged_file_error(path, error) from error
    _check_contigs(path, header)
    return header


def _check_contigs(path: Path, header: Header) -> None:
    if not header.lengths.any():
        cause = "its header names no contigs, so the reads are not aligned"
        raise InputError(path, cause, "Align them first.")
    if len(set(header.names)) < len(header.names):
        raise damaged_file_error(path, "its header names a contig twice")
    if header.lengths.max() > LONGEST_CONTIG:
        cause = f"a contig is longer than the limit of {LONGEST_CONTIG:,} bp"
        raise InputError(path, cause, "Split it.")


def _read_sam_header(stream: io.BufferedReader) -> bytes:
    is_compressed = stream.peek().startswith(GZIP_MAGIC)
    lines = gzip.GzipFile(fileobj=stream) if is_compressed else stream
    text = bytearray()
    try:
        while True:
            line = lines.readline(MAX_HEADER_SIZE - len(text))
            if not line.startswith(b"@"):
                return bytes(text)
            text += line
    except GZIP_ERRORS as error:
        raise DamagedError("its compressed data are truncated or corrupt") from error


def _parse_sam_header(text: bytes) -> Header:
    header = Header([], np.empty(0, np.int64), text.decode(errors="replace"))
    names = header.values("SQ", "SN")
    lengths = header.values("SQ", "LN")
    are_numbers = all(re.fullmatch(r"[0-9]{1,18}", length.strip()) for length in lengths)
    if not all(names) or not are_numbers:
        raise DamagedError("its header is corrupt: a contig has no name or no length")
    numbers = [int(length) for length in lengths]
    return replace(header, names=names, lengths=np.array(numbers, np.int64))


def parse_bam_header(stream: io.BufferedReader) -> tuple[Header, memoryview]:
    """Take the header off a BAM stream; also return what is left of its last block."""
    reader = _BamHeaderReader(stream)
    if reader.take(4) != _BAM_MAGIC:
        raise DamagedError("it does not start as a BAM file does")
    text_size = reader.take_number("the size of its text", MAX_HEADER_SIZE)
    text = reader.take(text_size).decode(errors="replace")
    names = []
    lengths = []
    for _ in range(reader.take_number("the number of contigs", MOST_CONTIGS)):
        name_size = reader.take_number("the size of a contig's name", _MAX_NAME_LENGTH)
        name = reader.take(name_size)
        if not re.fullmatch(rb"[ -~]+\0", name):
            raise DamagedError("a contig's name in its header is corrupt")
        names.append(name[:-1].decode())
        lengths.append(reader.take_number("a contig's length", LONGEST_CONTIG))
    return Header(names, np.array(lengths, dtype=np.int64), text), reader.rest_of_block


class _BamHeaderReader:
    """Inflates no more blocks than it must."""

    def __init__(self, stream: io.BufferedReader) -> None:
        self._blocks = _bgzf.blocks(stream)
        self.rest_of_block = memoryview(b"")

    def take(self, size: int) -> bytes:
        taken = bytearray()  # grows with the data that are there, never by a stated length
        while len(taken) + len(self.rest_of_block) < size:
            taken += self.rest_of_block
            block = next(self._blocks, None)
            if block is None:
                raise DamagedError("it ends inside its header")
            self.rest_of_block = memoryview(block)
        needed = size - len(taken)
        taken += self.rest_of_block[:needed]
        self.rest_of_block = self.rest_of_block[needed:]
        return bytes(taken)

    def take_number(self, meaning: str, limit: int) -> int:
        number = int.from_bytes(self.take(4), "little")
        if number > limit:
            raise DamagedError(
                "its header is corrupt or too large: "
                f"{meaning} is {number:,}, and the limit is {limit:,}"
            )
        return number

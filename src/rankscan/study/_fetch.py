"""Fetch one contig of a remote BAM or CRAM file.

Its index says which bytes make a small, valid file of that contig. htslib could read the URL
itself, but it could not resume.
"""

import gzip
import hashlib
import io
import struct
import tempfile
import zlib
from itertools import chain
from pathlib import Path
from urllib.parse import urlsplit

from rankscan._errors import InputError, OptionError
from rankscan._terminal import say
from rankscan.formats import _bgzf
from rankscan.model._genome import match_names, some_names
from rankscan.reads._header import parse_bam_header, read_header
from rankscan.study._download import (
    FilePart,
    Remote,
    checksum_of,
    download,
    read_if_present,
    verify,
)

_CRAM_MAGIC = b"CRAM"
_BGZF_MAGIC = _bgzf.EOF_BLOCK[:4]
_CRAM_2_EOF_SIZE = 30  # bytes of the container that ends the file
_CRAM_3_EOF_SIZE = 38
_BAI_SUMMARY_BIN = 37450  # holds counts of reads, not chunks
_LARGEST_BLOCK = 2**16  # bytes; a virtual offset is a block's offset times this, plus one within it
_DAMAGE_ERRORS = (
    ValueError,
    IndexError,
    EOFError,
    gzip.BadGzipFile,
    struct.error,
    zlib.error,
    _bgzf.DamagedError,
)


def fetch_contig(
    url: str, contig: str, folder: Path, checksum: str | None, has_reference: bool
) -> Path:
    """A local file with the contig's reads, fetched unless it is already in the folder.

    It is the whole file if the server offers no index or no byte ranges.
    """
    digest = hashlib.sha256(f"{url} {contig}".encode()).hexdigest()
    stem = f"reads-{digest[:12]}"
    existing = next(folder.glob(f"{stem}.*"), None)
    if existing:
        verify(existing, checksum, existing)
        return existing
    remote = Remote.probe(url)
    magic = remote.read(0, 4)
    if magic not in (_CRAM_MAGIC, _BGZF_MAGIC):
        raise InputError(url, "it is not a BAM or CRAM file", "Give the URL of aligned reads.")
    is_cram = magic == _CRAM_MAGIC
    if is_cram and not has_reference:
        raise OptionError(
            f"{url} is a CRAM file: give a FASTA file that holds its {contig} with --reference."
        )
    parts = _parts_to_fetch(remote, contig, is_cram)
    path = folder / (f"{stem}.cram" if is_cram else f"{stem}.bam")
    download(remote, parts, path, checksum)
    say(f"Fetched {path} ({checksum_of(path)})")
    return path


def find_contig(source: str | Path, names: list[str], contig: str) -> int:
    """The number of a contig among the names of a file."""
    number = int(match_names([contig], names)[0])
    if number < 0:
        cause = f"it has no contig {contig} (it has {some_names(names)})"
        raise InputError(source, cause, "Choose one with --contig.")
    return number


def no_reads(source: str | Path, contig: str) -> InputError:
    cause = f"it has no reads on {contig}"
    return InputError(source, cause, "Choose another file, or another --contig.")


def _parts_to_fetch(remote: Remote, contig: str, is_cram: bool) -> list[FilePart]:
    index = _read_index(remote, ".crai" if is_cram else ".bai")
    if index is None:
        return [range(remote.size)]
    try:
        if is_cram:
            return _cram_parts(remote, index, contig)
        return _bam_parts(remote, index, contig)
    except _DAMAGE_ERRORS as error:
        cause = "it is damaged or does not fit its index"
        fix = "Download the reads yourself and use --reads."
        raise InputError(remote.url, cause, fix) from error


def _read_index(remote: Remote, suffix: str) -> bytes | None:
    """None if there is none, or if it would be of no use."""
    if not remote.serves_ranges:
        return None
    address = urlsplit(remote.url)
    index_address = address._replace(path=address.path + suffix)
    return read_if_present(index_address.geturl())


def _cram_parts(remote: Remote, index: bytes, contig: str) -> list[FilePart]:
    """Containers stand alone, so the header, the contig's containers and the EOF make a file."""
    offsets_by_contig = _crai_offsets(index)
    all_offsets = list(chain.from_iterable(offsets_by_contig.values()))
    header = remote.read(0, min(all_offsets))
    major_version = header[4]
    eof_size = _CRAM_2_EOF_SIZE if major_version < 3 else _CRAM_3_EOF_SIZE
    eof_offset = remote.size - eof_size
    eof = remote.read(eof_offset, remote.size)

    number = find_contig(remote.url, _cram_contig_names(header + eof), contig)
    offsets = offsets_by_contig.get(number)
    if not offsets:
        raise no_reads(remote.url, contig)
    last = max(offsets)
    later_offsets = [offset for offset in all_offsets if offset > last]
    stop = min(later_offsets, default=eof_offset)
    return [header, range(min(offsets), stop), eof]


def _crai_offsets(index: bytes) -> dict[int, list[int]]:
    """For each contig's number, the offsets of its containers."""
    offsets: dict[int, list[int]] = {}
    for line in gzip.decompress(index).splitlines():
        fields = line.split()
        contig = int(fields[0])
        offsets.setdefault(contig, []).append(int(fields[3]))
    return offsets


def _cram_contig_names(empty_cram: bytes) -> list[str]:
    with tempfile.TemporaryDirectory(prefix="rankscan-") as scratch:
        path = Path(scratch, "header.cram")
        path.write_bytes(empty_cram)
        try:
            return read_header(path, "CRAM").names
        except InputError as error:  # its message would name the temporary file
            raise _bgzf.DamagedError from error


def _bam_parts(remote: Remote, index: bytes, contig: str) -> list[FilePart]:
    offsets_by_contig = _bai_offsets(index)
    first_read = min(chain.from_iterable(offsets_by_contig))
    header = b""
    for part in _blocks_between(remote, 0, first_read):
        header += part if isinstance(part, bytes) else remote.read(part.start, part.stop)
    names = parse_bam_header(io.BufferedReader(io.BytesIO(header)))[0].names
    offsets = offsets_by_contig[find_contig(remote.url, names, contig)]
    if not offsets:
        raise no_reads(remote.url, contig)
    reads = _blocks_between(remote, min(offsets), max(offsets))
    return [header, *reads, _bgzf.EOF_BLOCK]


def _bai_offsets(index: bytes) -> list[list[int]]:
    """For each contig, the virtual offsets at which its chunks start and end.

    The layout is that of the SAM specification, section 5.2.
    """
    stream = io.BytesIO(index)

    def unpack(layout: str) -> tuple[int, ...]:
        return struct.unpack(layout, stream.read(struct.calcsize(layout)))

    if stream.read(4) != b"BAI\1":
        raise ValueError("not a BAM index")
    offsets_by_contig = []
    (contig_count,) = unpack("<I")
    for _ in range(contig_count):
        offsets: list[int] = []
        (bin_count,) = unpack("<I")
        for _ in range(bin_count):
            bin_number, chunk_count = unpack("<II")
            chunk_bounds = unpack(f"<{2 * chunk_count}Q")
            if bin_number != _BAI_SUMMARY_BIN:
                offsets += chunk_bounds
        (window_count,) = unpack("<I")
        stream.seek(8 * window_count, io.SEEK_CUR)  # past the linear index
        offsets_by_contig.append(offsets)
    return offsets_by_contig


def _blocks_between(remote: Remote, start: int, stop: int) -> list[FilePart]:
    """Whole BGZF blocks for the data between two virtual offsets.

    The first and the last are cut and compressed again.
    """
    first_block, start_in_block = divmod(start, _LARGEST_BLOCK)
    last_block, stop_in_block = divmod(stop, _LARGEST_BLOCK)
    first_content, second_block = _read_block(remote, first_block)
    if first_block == last_block:
        return [_bgzf.compress(first_content[start_in_block:stop_in_block])]
    last_content = b""
    if stop_in_block:
        last_content, _ = _read_block(remote, last_block)
    return [
        _bgzf.compress(first_content[start_in_block:]),
        range(second_block, last_block),
        _bgzf.compress(last_content[:stop_in_block]),
    ]


def _read_block(remote: Remote, offset: int) -> tuple[bytes, int]:
    """A block's content, and the offset of the next block."""
    compressed = remote.read(offset, offset + _LARGEST_BLOCK)
    inflater = zlib.decompressobj(wbits=31)  # with a gzip header
    content = inflater.decompress(compressed)
    block_size = len(compressed) - len(inflater.unused_data)
    return content, offset + block_size

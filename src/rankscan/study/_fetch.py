"""Fetch one contig of a remote BAM or CRAM file: its index says which bytes make a small, valid file of it.

htslib could read the URL itself, but it could not resume.
"""

import gzip
import hashlib
import io
import struct
import sys
import tempfile
import zlib
from pathlib import Path
from urllib.parse import urlsplit

from rankscan._errors import InputError, OptionError
from rankscan.formats import _bgzf
from rankscan.model._genome import match_names, some_names
from rankscan.reads._header import parse_bam_header, read_header
from rankscan.study._download import Piece, Remote, checksum_of, download, read_if_present, verify

_BAI_SUMMARY_BIN = 37450
_LARGEST_BLOCK = 2**16


def fetch_contig(
    url: str, contig: str, folder: Path, checksum: str | None, has_reference: bool
) -> Path:
    """A local file with the contig's reads. It is the whole file if the server offers no index or no byte ranges."""
    path = folder / f"reads-{hashlib.sha256(f'{url} {contig}'.encode()).hexdigest()[:12]}"
    if existing := next(folder.glob(f"{path.name}.*"), None):
        verify(existing, checksum, existing)
        return existing
    remote = Remote.probe(url)
    start = remote.read(0, 4)
    if start != b"CRAM" and start != _bgzf.EOF_BLOCK[:4]:
        raise InputError(url, "it is not a BAM or CRAM file", "Give the URL of aligned reads.")
    is_cram = start == b"CRAM"
    if is_cram and not has_reference:
        raise OptionError(
            f"{url} is a CRAM file: give a FASTA file that holds its {contig} with --reference."
        )
    address = urlsplit(url)
    index_url = address._replace(path=address.path + (".crai" if is_cram else ".bai")).geturl()
    index = read_if_present(index_url) if remote.serves_ranges else None
    pieces: list[Piece] = [range(remote.size)]
    try:
        if index is not None:
            pieces = (_cram_pieces if is_cram else _bam_pieces)(remote, index, contig)
    except (
        ValueError,
        IndexError,
        EOFError,
        gzip.BadGzipFile,
        struct.error,
        zlib.error,
        _bgzf.DamagedError,
    ) as error:
        cause = "it is damaged or does not fit its index"
        raise InputError(url, cause, "Download the reads yourself and use --reads.") from error
    path = path.with_suffix(".cram" if is_cram else ".bam")
    download(remote, pieces, path, checksum)
    print(f"Fetched {path} ({checksum_of(path)})", file=sys.stderr)
    return path


def find_contig(source: str | Path, names: list[str], contig: str) -> int:
    if (number := int(match_names([contig], names)[0])) < 0:
        raise InputError(
            source,
            f"it has no contig {contig} (it has {some_names(names)})",
            "Choose one with --contig.",
        )
    return number


def no_reads(source: str | Path, contig: str) -> InputError:
    return InputError(
        source, f"it has no reads on {contig}", "Choose another file, or another --contig."
    )


def _cram_pieces(remote: Remote, index: bytes, contig: str) -> list[Piece]:
    """Containers stand alone, so header, the contig's containers and the end marker are a CRAM file."""
    rows = [line.split() for line in gzip.decompress(index).splitlines()]
    containers = [(int(row[0]), int(row[3])) for row in rows]  # a contig's number and an offset
    header = remote.read(0, min(offset for _, offset in containers))
    marker_at = remote.size - (
        30 if header[4] < 3 else 38
    )  # its size goes by the format's major version
    marker = remote.read(marker_at, remote.size)
    with tempfile.TemporaryDirectory(prefix="rankscan-") as scratch:
        (empty := Path(scratch, "header.cram")).write_bytes(header + marker)
        try:
            names = read_header(empty, "CRAM").names
        except InputError as error:  # its message would name the temporary file
            raise _bgzf.DamagedError from error
    number = find_contig(remote.url, names, contig)
    if not (ours := [offset for found, offset in containers if found == number]):
        raise no_reads(remote.url, contig)
    last = max(ours)
    stop = min((offset for _, offset in containers if offset > last), default=marker_at)
    return [header, range(min(ours), stop), marker]


def _bam_pieces(remote: Remote, index: bytes, contig: str) -> list[Piece]:
    offsets = _bai_offsets(index)
    header = _between(remote, 0, min(min(found) for found in offsets if found))
    packed = b"".join(
        piece if isinstance(piece, bytes) else remote.read(piece.start, piece.stop)
        for piece in header
    )
    names = parse_bam_header(io.BufferedReader(io.BytesIO(packed)))[0].names
    if not (ours := offsets[find_contig(remote.url, names, contig)]):
        raise no_reads(remote.url, contig)
    return [packed, *_between(remote, min(ours), max(ours)), _bgzf.EOF_BLOCK]


def _bai_offsets(index: bytes) -> list[list[int]]:
    """For each contig, the virtual offsets at which its chunks start and end (SAM specification, section 5.2)."""
    stream = io.BytesIO(index)

    def take(layout: str) -> tuple[int, ...]:
        return struct.unpack(layout, stream.read(struct.calcsize(layout)))

    if stream.read(4) != b"BAI\1":
        raise ValueError("not a BAM index")
    contigs: list[list[int]] = []
    for _ in range(*take("<I")):
        contigs.append([])
        for _ in range(*take("<I")):
            number, chunks = take("<II")
            edges = take(f"<{2 * chunks}Q")
            if number != _BAI_SUMMARY_BIN:
                contigs[-1] += edges
        stream.seek(8 * take("<I")[0], io.SEEK_CUR)
    return contigs


def _between(remote: Remote, start: int, stop: int) -> list[Piece]:
    """Whole BGZF blocks for the data between two virtual offsets: the two at the edges are cut and packed again."""
    (first, skipped), (last, kept) = divmod(start, _LARGEST_BLOCK), divmod(stop, _LARGEST_BLOCK)
    head, following = _block_at(remote, first)
    if first == last:
        return [_bgzf.compress(head[skipped:kept])]
    tail = _block_at(remote, last)[0][:kept] if kept else b""
    return [_bgzf.compress(head[skipped:]), range(following, last), _bgzf.compress(tail)]


def _block_at(remote: Remote, offset: int) -> tuple[bytes, int]:
    """A block's content, and the offset of the next block."""
    packed, inflater = remote.read(offset, offset + _LARGEST_BLOCK), zlib.decompressobj(wbits=31)
    return inflater.decompress(packed), offset + len(packed) - len(inflater.unused_data)

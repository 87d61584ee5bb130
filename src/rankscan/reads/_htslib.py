"""SAM, and CRAM that we do not decode ourselves.

htslib, in a process of its own, turns them into an uncompressed BAM stream.
"""

import io
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from enum import IntFlag
from pathlib import Path
from typing import IO, cast

from rankscan._errors import InputError
from rankscan.formats._bgzf import DamagedError
from rankscan.formats._fasta import Reference
from rankscan.reads._header import Header

_SAMTOOLS_VIEW = """
import sys, pysam
try:
    pysam.view(*sys.argv[1:], catch_stdout=False)
except pysam.SamtoolsError as error:
    sys.exit(error.value)
"""
_WRITE_BUFFER_SIZE = 2**18  # bytes
_PIPE_SIZE = 2**20  # bytes
_GIVE_THE_REFERENCE = "Give the reference that the CRAM was written with."


class Fields(IntFlag):
    """What must be decoded of a CRAM file, in htslib's SAM_* bits."""

    PLACEMENT = 0x1FE  # flag, contig, position, MAPQ, CIGAR, mate's contig and position, TLEN
    BASES = PLACEMENT | 0x600  # with their qualities
    JUNCTIONS = PLACEMENT | 0x800  # the tags


def no_reference_error(path: Path, header: Header) -> InputError:
    hint = f"contig {header.names[0]} of {header.lengths[0]:,} bp"
    locations = [location for location in header.values("SQ", "UR") if location]
    if locations:
        hint += f"; its header names {locations[0]}"
    cause = f"a CRAM file needs its reference ({hint})"
    return InputError(path, cause, "Give that FASTA file with --reference.")


def check_cram_reference(path: Path, header: Header, reference: Reference) -> dict[str, str]:
    """Compare checksums, since htslib checks nothing when it decodes no bases.

    Returns the CRAM's name for each of the reference's contigs that it has.
    """
    matches = reference.match(path, header.names, header.lengths)
    checksums = dict(zip(header.values("SQ", "SN"), header.values("SQ", "M5"), strict=True))
    cram_names = {}
    for name, match in zip(header.names, matches, strict=True):
        if match < 0:
            continue
        cram_names[reference.grid.names[match]] = name
        needed = checksums.get(name, "").lower()
        actual = reference.checksums[match]
        if needed and needed != actual:
            cause = (
                f"it is the wrong reference for {path}: "
                f"{name} has MD5 {actual}, and the CRAM needs {needed}"
            )
            raise InputError(reference.path, cause, _GIVE_THE_REFERENCE)
    return cram_names


@contextmanager
def bam_stream(
    path: Path,
    header: Header,
    reference: Reference | None,
    threads: int,
    content: Iterable[bytes | memoryview],
    fields: int | None,
) -> Iterator[io.BufferedReader]:
    """A SAM or CRAM file as uncompressed BAM. SAM has no ``fields``.

    htslib is given the file's ``content``, since it would find URLs and options in its name.
    """
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rankscan-")))
        fasta = None
        if reference is not None:
            cram_names = check_cram_reference(path, header, reference)
            fasta = stack.enter_context(reference.indexed(cram_names))
        messages = stack.enter_context((scratch / "messages").open("w+", errors="replace"))
        feeder = stack.enter_context(ThreadPoolExecutor(1))
        process = stack.enter_context(
            subprocess.Popen(
                _view_command(threads, fields, fasta),
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=messages,
                env=_offline_environment(scratch),
            )
        )
        assert process.stdin is not None and process.stdout is not None
        _widen(process.stdin)
        _widen(process.stdout)
        feeding = feeder.submit(_feed, content, process.stdin)

        reading_error = None
        try:
            yield io.BufferedReader(cast(io.RawIOBase, process.stdout))
        except DamagedError as error:  # the feeder or htslib may know the cause better
            reading_error = error
        process.stdout.close()
        feeding.result()
        exit_code = process.wait()
        # After an error in reading, a signal may only come of our closing the pipe.
        if exit_code > 0 or (exit_code < 0 and not reading_error):
            raise _htslib_error(path, header, reference, messages, is_cram=fields is not None)
        if reading_error:
            raise reading_error


def _view_command(threads: int, fields: int | None, fasta: Path | None) -> list[str]:
    input_options = []
    if fields is not None:
        input_options += [f"required_fields={fields:#x}", "decode_md=0"]
    if fasta is not None:
        input_options.append(f"reference={fasta}")
    extra_threads = threads if threads > 1 else 0
    arguments = ["-u", "--no-PG", "-@", str(extra_threads)]
    for option in input_options:
        arguments += ["--input-fmt-option", option]
    return [sys.executable, "-P", "-c", _SAMTOOLS_VIEW, *arguments, "-"]


def _offline_environment(scratch: Path) -> dict[str, str]:
    """Unless both are set, some htslib versions ask a public server for a contig that they lack."""
    nowhere = str(scratch / "%s")
    return {**os.environ, "REF_PATH": nowhere, "REF_CACHE": nowhere}


def _htslib_error(
    path: Path, header: Header, reference: Reference | None, messages: IO[str], is_cram: bool
) -> Exception:
    messages.seek(0)
    message = " ".join(messages.read(2000).split())[:400]
    if is_cram and "reference" in message.lower():
        if reference is None:
            return no_reference_error(path, header)
        cause = f"it lacks a contig that {path} needs (htslib: {message})"
        return InputError(reference.path, cause, _GIVE_THE_REFERENCE)
    message = message or "stopped with no message"
    return DamagedError(f"it is corrupt or truncated (htslib: {message})")


def _feed(content: Iterable[bytes | memoryview], pipe: IO[bytes]) -> None:
    raw = cast(io.RawIOBase, pipe)
    with suppress(BrokenPipeError), io.BufferedWriter(raw, _WRITE_BUFFER_SIZE) as sink:
        sink.writelines(content)


def _widen(pipe: IO[bytes]) -> None:
    """A wider pipe means fewer switches between the two processes."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_SIZE)

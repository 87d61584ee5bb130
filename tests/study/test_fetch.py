"""Fetching one contig, from a server of our own on loopback."""

import hashlib
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pysam
import pytest

from rankscan._cli import main
from rankscan._errors import InputError, OptionError
from rankscan.study._fetch import fetch_contig

CONTIGS = {"chr1": 30_000, "chr19": 25_000, "chr20": 30_000, "tiny": 3, "empty": 0}  # reads on each
LENGTH = 60_000
both_formats = pytest.mark.parametrize("name", ["reads.bam", "reads.cram"])


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    rng = np.random.default_rng(0)
    sequence = "".join(rng.choice(list("ACGT"), LENGTH))
    fasta = folder / "genome.fa"
    fasta.write_text("".join(f">{contig}\n{sequence}\n" for contig in CONTIGS))
    lines = ["@HD\tVN:1.6\tSO:coordinate"]
    lines += [f"@SQ\tSN:{contig}\tLN:{LENGTH}" for contig in CONTIGS]
    for contig, count in CONTIGS.items():
        starts = np.sort(rng.integers(LENGTH - 36, size=count))
        for number, start in enumerate(starts):
            bases = sequence[start : start + 36]
            lines.append(f"r{number}\t0\t{contig}\t{start + 1}\t60\t36M\t*\t0\t0\t{bases}\t*")
    sam = folder / "reads.sam"
    sam.write_text("\n".join(lines) + "\n")
    for name in ("reads.bam", "reads.cram"):
        path = str(folder / name)
        pysam.view("-T", str(fasta), "-o", path, str(sam), catch_stdout=False)
        pysam.index(path)
    return folder


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        content = server.files.get(self.path[1:])
        if content is None:
            return self.send_error(404)
        if server.busy and self.path.endswith(".bai"):
            server.busy -= 1
            self.send_response(429)
            self.send_header("Retry-After", "0")
            return self.end_headers()
        if self.path.endswith(".bai") and server.etag_after_index:
            server.etag = server.etag_after_index
        asked = server.ranges and re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        self.send_response(206 if asked else 200)
        if asked:
            self.send_header("Content-Range", f"bytes {asked[1]}-{asked[2]}/{len(content)}")
            content = content[int(asked[1]) : int(asked[2]) + 1]
        self.send_header("Content-Length", str(len(content)))
        self.send_header("ETag", server.etag)
        self.end_headers()
        content = content[: server.cut_after]
        server.sent += len(content)
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(served, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = {path.name: path.read_bytes() for path in served.iterdir()}
        server.ranges = True
        server.cut_after = None  # bytes of each response
        server.sent = 0
        server.etag = "first"
        server.etag_after_index = None
        server.busy = 0  # requests for the index that it will refuse
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def fetch(server, name, folder, contig="chr19", checksum=None):
    return fetch_contig(f"{server.url}/{name}", contig, folder, checksum, has_reference=True)


def reads_of(path, served):
    with pysam.AlignmentFile(path, reference_filename=f"{served}/genome.fa") as alignments:
        return [(read.reference_name, read.query_name, read.reference_start) for read in alignments]


@both_formats
@pytest.mark.parametrize("contig", ["chr1", "chr19", "tiny"])
def test_only_the_contig_is_fetched(server, served, tmp_path, name, contig):
    path = fetch(server, name, tmp_path, contig)
    assert reads_of(path, served) == [
        read for read in reads_of(served / "reads.sam", served) if read[0] == contig
    ]
    assert server.sent < 0.7 * len(server.files[name])


@both_formats
def test_a_broken_download_resumes_and_is_then_reused(server, tmp_path, name):
    whole = fetch(server, name, tmp_path / "at once").read_bytes()
    needed = server.sent
    server.sent = 0
    server.cut_after = 2**16 if name == "reads.bam" else len(whole) // 2
    with pytest.raises(InputError, match="closed early"):
        fetch(server, name, tmp_path)
    assert not list(tmp_path.glob("reads*"))
    skipped = server.cut_after
    server.cut_after = None
    server.sent = 0
    assert fetch(server, name, tmp_path).read_bytes() == whole
    assert server.sent == needed - skipped
    server.files.clear()
    assert fetch(server, name, tmp_path).read_bytes() == whole


def test_a_busy_server_is_asked_again_and_its_index_is_never_taken_for_absent(server, tmp_path):
    server.busy = 5
    with pytest.raises(InputError, match="429"):
        fetch(server, "reads.bam", tmp_path)
    fetch(server, "reads.bam", tmp_path)
    assert server.sent < 0.7 * len(server.files["reads.bam"])


def test_a_file_that_changes_during_a_fetch_is_not_kept(server, tmp_path):
    server.etag_after_index = "second"
    with pytest.raises(InputError, match="changed"):
        fetch(server, "reads.bam", tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_changed_file_is_not_continued(server, tmp_path):
    del server.files["reads.bam.bai"]
    server.cut_after = 1000
    with pytest.raises(InputError):
        fetch(server, "reads.bam", tmp_path)
    original = server.files["reads.bam"]
    changed = original[:4] + b"new!" + original[8:]
    server.files["reads.bam"] = changed
    server.cut_after = None
    server.etag = "second"
    assert fetch(server, "reads.bam", tmp_path).read_bytes() == changed


def test_without_byte_ranges_the_whole_file_is_fetched_and_checked(server, tmp_path):
    server.ranges = False
    content = server.files["reads.cram"]
    with pytest.raises(InputError, match=f"checksum md5:{hashlib.md5(content).hexdigest()}"):
        fetch(server, "reads.cram", tmp_path, checksum="md5:" + "0" * 32)
    assert not list(tmp_path.iterdir())
    path = fetch(
        server, "reads.cram", tmp_path, checksum=f"sha256:{hashlib.sha256(content).hexdigest()}"
    )
    assert path.read_bytes() == content
    with pytest.raises(InputError, match="checksum"):
        fetch(server, "reads.cram", tmp_path, checksum="md5:" + "0" * 32)


@pytest.mark.parametrize(
    ("name", "contig", "message"),
    [
        ("absent.bam", "chr19", "404"),
        ("genome.fa", "chr19", "not a BAM or CRAM"),
        *((name, "chrZ", "no contig chrZ") for name in ("reads.bam", "reads.cram")),
        *((name, "empty", "no reads on empty") for name in ("reads.bam", "reads.cram")),
    ],
)
def test_faults_are_named(server, tmp_path, name, contig, message):
    with pytest.raises(InputError, match=message):
        fetch(server, name, tmp_path, contig)


@pytest.mark.parametrize("index", ["reads.bam.bai", "reads.cram.crai"])
def test_a_damaged_index_is_named(server, tmp_path, index):
    server.files[index] = server.files[index][:40]
    with pytest.raises(InputError, match="does not fit its index"):
        fetch(server, index.rpartition(".")[0], tmp_path)


def test_a_cram_is_not_fetched_without_its_reference(server, tmp_path):
    with pytest.raises(OptionError, match="--reference"):
        fetch_contig(f"{server.url}/reads.cram", "chr19", tmp_path, None, has_reference=False)
    assert server.sent < 10


def test_the_study_of_a_url_equals_that_of_the_local_file(server, served, tmp_path):
    options = [f"--reference={served}/genome.fa", f"--out={tmp_path}"]
    tables = []
    for source in (f"--url={server.url}/reads.cram", f"--reads={served}/reads.cram"):
        assert main(["study", "chr19", source, *options]) == 0
        tables.append((tmp_path / "chr19.tsv").read_text())
    assert tables[0] == tables[1]
    assert f"\treads\t{CONTIGS['chr19']}\t" in tables[0]

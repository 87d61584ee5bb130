"""One small genome with one set of planted events, as reads and as tables for each kind of run."""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pysam
from helpers import genome_of

from rankscan.simulate._genome import Event, write_fasta
from rankscan.simulate._haplotypes import Library, Simulation
from rankscan.simulate._reads import write_bam

PRESETS = {
    "short": "default",
    "long": "default",
    "paper": "paper",
    "exome": "exome",
    "tumour": "tumour",
}
KINDS = tuple(PRESETS)
ONE_OF_EACH_PRESET = ("short", "paper", "exome", "tumour")
WITH_SEX = ("short", "long", "exome", "tumour")
WITH_CONTROLS = ("short", "exome", "tumour")  # in the run of good and bad samples

KB = 1000
# A table stops at its last whole row, so only the FASTA knows these lengths.
LENGTHS = {
    "chr1": 800_337,
    "chr2": 600_337,
    "chr3": 600_337,
    "chr4": 500_337,
    "chr5": 500_337,
    "chrX": 400_337,
    "chrY": 200_337,
}
PLACE = ["chrom", "start", "end"]
PURITY = 0.7
LONG_READ = 6 * KB
CONTROLS = {"c1": "XX", "c2": "XY", "c3": "XX", "c4": "XY", "c5": "XX"}


class Planted(NamedTuple):
    chrom: str
    start: int
    end: int
    copies: float


STRONG = Planted("chr1", 100 * KB, 200 * KB, 4)
OUTER = Planted("chr1", 400 * KB, 600 * KB, 3)
INNER = Planted("chr1", 490 * KB, 510 * KB, 0)
LOSS = Planted("chr2", 100 * KB, 180 * KB, 1)
NEIGHBOUR = Planted("chr2", 180 * KB, 240 * KB, 4)
BETWEEN = Planted("chr4", 100 * KB, 160 * KB, 3.5)
FRACTIONAL = Planted("chr4", 300 * KB, 440 * KB, 2.3)
ON_X = Planted("chrX", 200 * KB, 260 * KB, 2)
WEAK = {
    "short": Planted("chr3", 300 * KB, 302 * KB, 3),
    "long": Planted("chr3", 300 * KB, 304 * KB, 3),
    "paper": Planted("chr3", 300 * KB, 316 * KB, 2.35),
    "exome": Planted("chr3", 300 * KB, 304 * KB, 3),
    "tumour": Planted("chr3", 300 * KB, 303 * KB, 3),
}
# These are only in the reads. Two are too short for depth alone, and one of them lies in a gain.
JUNCTIONS = (
    Planted("chr1", 440_050, 440_450, 1),
    Planted("chr5", 100_037, 100_337, 1),
    Planted("chr5", 200_120, 212_460, 1),
)
EXCLUDED = ("chr5", 400 * KB, 440 * KB)


def events_of(kind):
    """A later event overwrites an earlier one."""
    return [STRONG, OUTER, INNER, LOSS, NEIGHBOUR, WEAK[kind], BETWEEN, FRACTIONAL, ON_X]


def normal_copies(chrom, sex="XY"):
    return {"chrX": sex.count("X"), "chrY": sex.count("Y")}.get(chrom, 2)


def copies_of(rows, events=(), sex="XY"):
    copies = np.array([normal_copies(chrom, sex) for chrom in rows.chrom], float)
    for event in events:
        copies[touching(rows, event)] = event.copies
    return copies


def touching(rows, region):
    """Which rows share a base with the region."""
    chrom, start, end = region[:3]
    return ((rows.chrom == chrom) & (rows.start < end) & (rows.end > start)).to_numpy()


def tiles(step, width):
    rows = [
        (chrom, start, start + width)
        for chrom, length in LENGTHS.items()
        for start in range(0, length - step + 1, step)
    ]
    return pd.DataFrame(rows, columns=PLACE)


def targets():
    """Genes of nine targets, each followed by a gene of one."""
    rows = tiles(2 * KB, 200)
    rows["name"] = [f"T{n // 10}{'b' if n % 10 == 9 else 'a'}" for n in range(len(rows))]
    return rows


def genes():
    """Tiles, one gene that holds others, and genes of one base to each side of each edge."""
    rows = tiles(14 * KB, 9 * KB).to_numpy().tolist()
    rows.append(["chr1", 50 * KB, 700 * KB])
    for event in (STRONG, OUTER, LOSS, ON_X):
        for edge in (event.start, event.end):
            rows += [[event.chrom, edge - 1, edge], [event.chrom, edge, edge + 1]]
    rows.append(["chr1", 150_700, 150_900])  # between two targets
    rows.append(["chr21", 1000, 2000])  # on no contig of the sample
    frame = pd.DataFrame(rows, columns=PLACE)
    return frame.assign(name=[f"G{number:03}" for number in range(len(frame))])


def draw_depth(kind, copies, rng, scale):
    if kind == "long":  # a read covers several rows, so that neighbours are alike
        span = LONG_READ // KB
        starts = rng.poisson(scale * 60 / span, len(copies) + span - 1)
        return (np.convolve(starts, np.ones(span), "valid") * copies / 2).round(2)
    if kind == "exome":
        capture = np.random.default_rng(0).lognormal(0, 0.3, len(copies))
        return rng.poisson(scale * 100 * copies * capture * rng.lognormal(0, 0.03, len(copies)))
    return rng.poisson(scale * 100 * copies)


def table(kind, events=None, *, sex="XY", rows=None, controls=None, scale=1, seed=1):
    """The sample is the column s. An exome has controls beside it, unless told otherwise."""
    rng = np.random.default_rng(seed)
    if rows is None:
        rows = targets() if kind == "exome" else tiles(KB, KB)
    if controls is None:
        controls = CONTROLS if kind == "exome" else {}
    copies = copies_of(rows, events_of(kind) if events is None else events, sex)
    if kind == "tumour":
        copies = PURITY * copies + (1 - PURITY) * copies_of(rows, sex=sex)
    columns = {"s": draw_depth(kind, copies, rng, scale)}
    for name, control_sex in controls.items():
        columns[name] = draw_depth(kind, copies_of(rows, sex=control_sex), rng, scale)
    return rows.assign(**columns)


def write_tsv(path, frame):
    frame.to_csv(path, sep="\t", index=False, header=path.suffix != ".bed")
    return path


def write_regions(path, *regions):
    return write_tsv(path, pd.DataFrame([region[:3] for region in regions]))


def write_snvs(path, samples=("s",)):
    """Heterozygous sites with the allele depths of the planted copies, and a homozygous run."""
    rng = np.random.default_rng(0)
    sites = tiles(KB, 1).query("chrom not in ('chrX', 'chrY')")
    copies = copies_of(sites, events_of("short"))
    fractions = np.where(copies > 1, 1 / np.maximum(copies, 1), 0)
    fractions[(sites.chrom == "chr5").to_numpy()] = 0
    fractions = np.where(rng.random(len(sites)) < 0.5, fractions, 1 - fractions)
    lines = [
        "##fileformat=VCFv4.2",
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples]),
    ]
    for site, fraction in zip(sites.itertuples(), fractions, strict=True):
        depths = [f"{60 - alt},{alt}" for alt in rng.binomial(60, fraction, len(samples))]
        cells = [site.chrom, str(site.start + 100), ".\tA\tC\t.\t.\t.\tAD", *depths]
        lines.append("\t".join(cells))
    path.write_text("\n".join(lines) + "\n")
    return path


@cache
def genome():
    return genome_of(LENGTHS)


def write_reference(path):
    write_fasta(path, genome())
    return path


def copies_by_base(chrom, events):
    copies = np.full(LENGTHS[chrom], normal_copies(chrom), np.float32)
    for event in events:
        if event.chrom == chrom:
            copies[event.start : event.end] = event.copies
    return copies


def write_short_reads(path):
    factors = {
        chrom: copies_by_base(chrom, events_of("short")) / normal_copies(chrom) for chrom in LENGTHS
    }
    simulation = Simulation(
        genome(),
        events=[Event(*event, junction=True) for event in JUNCTIONS],
        library=Library(waves=0),
        ploidy={"chrX": 1, "chrY": 1},
        captured=factors,
    )
    write_bam(path, simulation, "s", bases=False)
    return path


def long_alignments(chrom, rng):
    """Each is a start and a CIGAR, at 30x for each copy.

    A read has a level, and lies only where the copies are above it. It crosses a junction with a
    deletion, and is cut at any other edge.
    """
    events = [event for event in (*events_of("long"), *JUNCTIONS) if event.chrom == chrom]
    copies = copies_by_base(chrom, events)
    edges = sorted({edge for event in events for edge in (event.start, event.end)})
    deletions = {(event.start, event.end) for event in JUNCTIONS if event.chrom == chrom}
    count = int(30 * copies.max() * (len(copies) + LONG_READ) / LONG_READ)
    starts = rng.integers(1 - LONG_READ, len(copies), count).tolist()
    for start, level in zip(starts, rng.uniform(0, copies.max(), count), strict=True):
        end = start + LONG_READ
        for first, last in deletions:
            if start < first < end and copies[first] <= level:
                end += last - first
        start, end = max(start, 0), min(end, len(copies))
        cuts = [start, *(edge for edge in edges if start < edge < end), end]
        cigar = []
        for first, last in pairwise(cuts):
            if copies[first] > level:
                start = start if cigar else first
                matched = cigar.pop()[1] if cigar and cigar[-1][0] == pysam.CMATCH else 0
                cigar.append((pysam.CMATCH, matched + last - first))
            elif cigar and (first, last) in deletions and last < end:
                cigar.append((pysam.CDEL, last - first))
        if cigar:
            yield start, cigar


def write_long_reads(path):
    rng = np.random.default_rng(1)
    header = {
        "HD": {"VN": "1.6", "SO": "coordinate"},
        "SQ": [{"SN": chrom, "LN": length} for chrom, length in LENGTHS.items()],
    }
    with pysam.AlignmentFile(path, "wb", header=header) as out:
        for chrom in LENGTHS:
            for number, (start, cigar) in enumerate(sorted(long_alignments(chrom, rng))):
                read = pysam.AlignedSegment(out.header)
                read.query_name = f"{chrom}.{number}"
                read.reference_name = chrom
                read.reference_start = start
                read.mapping_quality = 60
                read.cigartuples = cigar
                out.write(read)
    return path


def source_of(kind):
    """The input of the kind's main run: reads where junctions matter, else a table."""
    return "s.bam" if PRESETS[kind] == "default" else "s.tsv"


def write_sample(folder, kind):
    path = folder / source_of(kind)
    if kind == "short":
        return write_short_reads(path)
    if kind == "long":
        return write_long_reads(path)
    return write_tsv(path, table(kind))


def files_of(kind):
    """The main run's other files. An exome takes its genes from its targets."""
    if kind == "exome":
        return {"exclude": "exclude.bed"}
    return {"exclude": "exclude.bed", "genes": "genes.bed"}


def words_of(kind, reference):
    words = [source_of(kind), "--preset", PRESETS[kind], "--reference", reference]
    for key, name in files_of(kind).items():
        words += [f"--{key}", name]
    return words

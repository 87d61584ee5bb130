"""Made-up tumours on GRCh38: a shallow genome, or a gene panel with its off-target bins."""

from functools import cache

import numpy as np
import pandas as pd

from rankscan._call_cnvs import _for_users
from rankscan._settings import Settings
from rankscan.formats._bioframe import chromosomes, cytobands
from rankscan.formats._depth_frame import FRAME, read_count_frame
from rankscan.model._sample import Sample
from rankscan.model._sites import HETEROZYGOUS, SITE, Sites
from rankscan.presets import preset_named
from rankscan.reads._counted import Counted
from rankscan.study._in_memory import call_batch

MB = 1_000_000
PLACE = ["chrom", "start", "end"]
LENGTHS = {one.name: one.length for one in chromosomes("hg38") if one.name[3:].isdigit()}
CENTROMERES = {
    band.chromosome: band.start
    for band in cytobands("hg38")
    if band.stain == "acen" and band.name.startswith("q")
}


def place(name):
    """Of a chromosome such as '8', or of an arm such as '8q'. Any other place stays as it is."""
    if not isinstance(name, str):
        return name
    chrom = f"chr{name.rstrip('pq')}"
    start = CENTROMERES[chrom] if name.endswith("q") else 0
    return chrom, start, CENTROMERES[chrom] if name.endswith("p") else LENGTHS[chrom]


def within(rows, name):
    chrom, start, end = place(name)
    return ((rows.chrom == chrom) & ((rows.start + rows.end) / 2).between(start, end)).to_numpy()


@cache
def genome(width=MB):
    rows = [
        (chrom, start, min(start + width, length))
        for chrom, length in LENGTHS.items()
        for start in range(0, length - width // 2, width)
    ]
    return pd.DataFrame(rows, columns=PLACE)


@cache
def panel():
    """A gene of 12 targets every 10 Mb. G17_4x is at 40 Mb of chr17."""
    rows = [
        (chrom, start + 2000 * exon, start + 2000 * exon + 200, f"G{chrom[3:]}_{start // 10**7}x")
        for chrom, length in LENGTHS.items()
        for start in range(10**7, length - MB, 10**7)
        for exon in range(12)
    ]
    return pd.DataFrame(rows, columns=[*PLACE, "name"])


@cache
def panel_with_off_target():
    bins = genome().assign(start=lambda rows: rows.start + 100_000, name="Antitarget")
    return pd.concat([panel(), bins], ignore_index=True)


def gene(chrom, megabase, exons=range(12)):
    start = megabase * MB
    return f"chr{chrom}", start + 2000 * exons[0], start + 2000 * exons[-1] + 200


def alleles_of(rows, changes, baseline=(1, 1)):
    """Both alleles' copies in each row. A change is the two of them, or a total."""
    copies = np.tile(np.array(baseline, float), (len(rows), 1))
    for name, new in changes.items():
        if not isinstance(new, tuple):
            minor = np.clip(new - 1, 0, 1)
            new = (new - minor, minor)
        copies[within(rows, name)] = new
    return copies


def counts(rows, changes, purity, seed=0, *, baseline=(1, 1), controls=0, noise=0.02, depth=2000):
    """With the columns t, n, and c0, c1 and so on. All share each row's and each gene's bias."""
    rng = np.random.default_rng(seed)
    bias = rng.lognormal(0, 0.1, len(rows))
    if "name" in rows:
        genes, names = pd.factorize(rows.name)
        bias *= rng.lognormal(0, 0.3, len(names))[genes]

    def drawn(copies, noise):
        return rng.poisson(depth / 2 * copies * bias * rng.lognormal(0, noise, len(rows)))

    mixed = purity * alleles_of(rows, changes, baseline).sum(axis=1) + 2 * (1 - purity)
    healthy = {name: drawn(2, 0.02) for name in ["n", *(f"c{n}" for n in range(controls))]}
    return rows.assign(t=drawn(mixed, noise), **healthy)


def sites(changes, purity, seed=0, baseline=(1, 1)):
    """Ten heterozygous ones in each Mb, at 80x."""
    rng = np.random.default_rng(seed)
    rows = genome(100_000)
    numbers, names = pd.factorize(rows.chrom)
    both = {}
    for name, fraction in (("t", purity), ("n", 0)):
        mixed = fraction * alleles_of(rows, changes, baseline) + 1 - fraction
        drawn = rng.permuted(rng.poisson(40 * mixed), axis=1)
        found = np.zeros(len(rows), SITE)
        found["contig"], found["position"] = numbers, rows.start + 50_000
        found["firsts"], found["seconds"] = drawn.T
        found["genotype"] = HETEROZYGOUS
        both[name] = Sites(tuple(names), found)
    return both


def call(table, name="t", alleles=None, assembly="GRCh38", **sample):
    """Against the controls if the table has any, else its normal. As ``call_cnvs`` returns it."""
    controls = [Sample(one, FRAME) for one in table.columns if one[0] == "c" and one[1:].isdigit()]
    if not controls and name == "t" and "n" in table:
        sample["normal"] = "n"
    counted = Counted(FRAME, read_count_frame(table, name))
    samples = [Sample(name, FRAME, **sample)]
    settings = Settings(preset="tumour", assembly=assembly)
    finished = call_batch(counted, samples, settings, controls, alleles)[name]
    return _for_users(finished, preset_named("tumour"))


def called(result):
    """The passing calls as (chromosome, copies)."""
    return list(zip(result.calls.chrom.str[3:], result.calls.copy_number, strict=True))


def segment_at(result, name):
    segments = result.tables["segments"]
    chrom, start, end = place(name)
    middle = (start + end) / 2
    holding = segments[(segments.chrom == chrom) & (segments.start <= middle)]
    return holding.iloc[-1]

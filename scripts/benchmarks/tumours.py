"""Alleles and tumours: simulated pairs, and real tumours and plasmas."""

import argparse
import runpy
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from common import RANKSCAN, print_table, real_data, run

from rankscan._settings import Settings
from rankscan.annotate._loh import find_loh
from rankscan.detect.tumour._tables import segment_table
from rankscan.formats._depth_frame import FRAME, read_count_frame
from rankscan.formats._snvs import read_snvs
from rankscan.model._result import Finished
from rankscan.model._sample import Sample
from rankscan.model._sites import HETEROZYGOUS, HOMOZYGOUS, SITE, Sites
from rankscan.model._summary import TumourFacts
from rankscan.reads._counted import Counted
from rankscan.simulate._tumours import simulated_pair
from rankscan.study._in_memory import call_batch

_SETTINGS = Settings(preset="tumour")
_PLACE = ["chrom", "start", "end"]
_PATIENTS_FRACTION = 0.26  # of tumour in MBC_315, by ichorCNA
Row = tuple[str, str]


def _read(name: str) -> pd.DataFrame:
    return pd.read_csv(real_data() / "tumour" / name, sep="\t", dtype={"chrom": str})


def _counted(table: pd.DataFrame, logs: bool = False) -> Counted:
    names = [name for name in table.columns if name not in (*_PLACE, "gc", "map")]
    table = table.assign(**{name: 2 ** table[name] for name in names if logs})
    return Counted(FRAME, read_count_frame(table, names[0]))


def _call(
    counted: Counted,
    name: str | None = None,
    *,
    normal: str | None = None,
    controls: Sequence[str] = (),
    sites: Mapping[str, Sites] | None = None,
) -> Finished:
    """Samples go by their columns' headings. The only one of a table needs no name."""
    if name is None:
        (name,) = counted.table.columns
    sample = Sample(name, FRAME, normal=normal)
    control_samples = [Sample(control, FRAME) for control in controls]
    return call_batch(counted, [sample], _SETTINGS, control_samples, sites)[name]


def _segments(called: Finished) -> pd.DataFrame:
    headings, rows = segment_table(called)
    return pd.DataFrame(list(rows), columns=list(headings))


def _at(
    segments: pd.DataFrame, column: str, contigs: Sequence[str], positions: np.ndarray
) -> np.ndarray:
    places = (
        pd.DataFrame({"chrom": contigs, "start": positions.astype(int)})
        .reset_index()
        .sort_values("start")
    )
    found = pd.merge_asof(
        places, segments.sort_values("start"), on="start", by="chrom"
    ).sort_values("index")
    return pd.to_numeric(found[column], errors="coerce").to_numpy()


def _sites(
    contigs: pd.Series, positions: np.ndarray, firsts: np.ndarray, seconds: np.ndarray
) -> Sites:
    rows, (numbers, names) = np.zeros(len(contigs), SITE), pd.factorize(contigs)
    rows["contig"], rows["position"], rows["firsts"], rows["seconds"] = (
        numbers,
        positions,
        firsts,
        seconds,
    )
    return Sites(tuple(names), rows)


def _fit(called: Finished) -> str:
    facts = called.result.summary.tumour
    return f"{facts.purity:.2f} / {facts.ploidy:.2f}" if facts.purity else "no tumour"


def loh(seed: int) -> Iterator[Row]:
    sites, rng = (
        read_snvs(real_data() / "hg002_ont/chr18.GRCh37.snvs.vcf.gz", 0),
        np.random.default_rng(seed),
    )
    yield (
        "HG002 chr18, untouched: Mb of LOH",
        f"{sum(one.end - one.start for one in find_loh(sites, 78 * 10**6, 0.05)) / 1e6:.1f}",
    )
    rows = sites.rows.copy()
    for start, end, fraction in ((25 * 10**6, 35 * 10**6, 1), (55 * 10**6, 78 * 10**6, 0.25)):
        chosen = (
            (rows["genotype"] == HETEROZYGOUS)
            & (rows["position"] >= start)
            & (rows["position"] < end)
        )
        seconds = rng.binomial(
            sites.depths[chosen], 0.5 + fraction / 2 * rng.choice([-1, 1], chosen.sum())
        )
        rows["firsts"][chosen], rows["seconds"][chosen] = sites.depths[chosen] - seconds, seconds
        rows["genotype"][chosen] = HOMOZYGOUS if fraction == 1 else HETEROZYGOUS
    found = find_loh(Sites(sites.names, rows[rows["seconds"] > 0]), 78 * 10**6, 0.05)
    yield (
        "With a run at 25-35 Mb, and 25 % from 55 Mb on",
        "; ".join(f"{o.start / 1e6:.1f}-{o.end / 1e6:.1f} Mb at {o.fraction}" for o in found),
    )


def pairs(seed: int) -> Iterator[Row]:
    rng, rows = np.random.default_rng(seed), []
    for purity in np.tile(np.r_[0.2:0.91:0.1], 2):
        for is_doubled in (False, True):
            pair = simulated_pair(purity, is_doubled, rng)
            tumour, normal = pair.sites
            called = _call(Counted(FRAME, pair.table), tumour, normal=normal, sites=pair.sites)
            facts = called.result.summary.tumour
            segments = _segments(called)
            regions = pair.table.regions
            places = (regions.contig_names(), regions.starts)
            right = (_at(segments, "copy_number", *places) == pair.copies.sum(axis=1)) & (
                _at(segments, "minor_copy_number", *places) == pair.copies[:, 1]
            )
            rows.append(
                [
                    abs(facts.purity - purity) <= 0.05,
                    abs(facts.ploidy - pair.copies.sum(axis=1).mean()) <= 0.2,
                    right.mean() >= 0.9,
                    len(segments) <= 1.5 * pair.segments,
                ]
            )
    yield (
        f"Of {len(rows)} simulated pairs, right in purity; ploidy; copies; number of segments",
        "; ".join(map(str, np.sum(rows, axis=0))),
    )


def nipt(seed: int) -> Iterator[Row]:
    table = _read("nipt_t21/planted_log2_50kb.tsv.gz")
    counted = _counted(table.filter(regex="^(chrom|start|end|A\\d)"), logs=True)
    for name in counted.table.columns:
        is_inner = table.chrom == table.chrom.shift()
        true = np.flatnonzero(is_inner & (table[f"truth_{name}"].diff() != 0))
        starts = _at(
            _segments(_call(counted, name)).assign(first=lambda rows: rows.start),
            "first",
            table.chrom,
            table.start.to_numpy(),
        )
        found = np.flatnonzero(is_inner & (np.diff(starts, prepend=0) != 0))
        near = np.abs(true[:, None] - found) <= 5
        recall, precision = near.any(axis=1).mean(), near.any(axis=0).mean()
        yield (
            f"Breakpoint F1 within 5 bins, {name}",
            f"{2 * recall * precision / (recall + precision):.2f}",
        )
    called = _call(_counted(_read("nipt_t21/counts_50kb.tsv.gz")))
    calls = [
        call
        for call in called.result.passing
        if call.contig.isdigit() and call.end - call.start > 1e6
    ]
    yield (
        "Plasma with a fetal trisomy 21: autosomal calls over 1 Mb; fit",
        f"{', '.join(f'{c.kind} {c.contig}' for c in calls)}; {_fit(called)}",
    )


def prostate(seed: int) -> Iterator[Row]:
    from scipy.stats import foldnorm

    truth, rng = _read("prostate_wgs/reference_segments.tsv.gz"), np.random.default_rng(seed)
    for name, purity, ploidy, _, depth in _read("prostate_wgs/reference_purity.tsv").itertuples(
        index=False
    ):
        table = _read(f"prostate_wgs/{name[:3]}_50kb.tsv.gz")
        column = f"ratio_{name}"
        counted = _counted(table[[*_PLACE, column]])
        # The table sums each site's lesser allele, so sites are drawn again with the fraction
        # that would give that sum.
        snps, minor, major = (
            table[f"{key}_{name}"].to_numpy() for key in ("snps", "minor", "major")
        )
        shifts, sd = np.linspace(0, 0.5, 101), 0.5 / np.sqrt(depth)
        smooth = [
            pd.Series(part)
            .groupby(table.chrom)
            .transform(lambda one: one.rolling(21, 1, center=True).sum())
            for part in (minor, minor + major)
        ]
        shift = np.interp(0.5 - smooth[0] / smooth[1], foldnorm.mean(shifts / sd, scale=sd), shifts)
        bins = np.repeat(np.arange(len(table)), np.minimum(snps, 10))
        reads = np.round((minor + major)[bins] / snps[bins]).astype(int)
        seconds = rng.binomial(reads, 0.5 + shift[bins] * rng.choice([-1, 1], len(bins)))
        sites = _sites(
            table.chrom[bins],
            table.start.to_numpy()[bins] + rng.integers(50_000, size=len(bins)),
            reads - seconds,
            seconds,
        )
        sites.rows["genotype"] = HETEROZYGOUS
        places, own = (table.chrom, table.start.to_numpy()), truth[truth["sample"] == name]
        theirs = _at(own.assign(total=own.mean_a + own.mean_b), "total", *places)
        cells = []
        for called in (_call(counted, column, sites={column: sites}), _call(counted, column)):
            ours = _at(_segments(called), "estimate", *places)
            states = [
                np.digitize(copies - np.nanmedian(copies), [-0.5, 0.5]) for copies in (ours, theirs)
            ]
            shares = np.mean(states[0] == states[1]), np.mean(np.abs(ours - theirs) < 0.5)
            cells.append(f"{_fit(called)}, {shares[0]:.0%}, {shares[1]:.0%}")
        yield (
            f"{name}, HATCHet {purity:.2f} / {ploidy:.2f}: "
            "fit, agreement in direction and in copies, with alleles; from depth alone",
            "; ".join(cells),
        )


def stomach(seed: int) -> Iterator[Row]:
    for file, normal, tumours in (
        ("alleles", "normal", ["tumour"]),
        ("dilution_alleles", "control", ["w50", "w30", "w20", "w10", "w0"]),
    ):
        table = _read(f"stomach_exome/{file}.tsv.gz").drop_duplicates(["chrom", "pos"])
        depths = {name: table[f"{name}_ref"] + table[f"{name}_alt"] for name in (normal, *tumours)}
        places = {"chrom": table.chrom, "start": table.pos - 1, "end": table.pos}
        counted = _counted(pd.DataFrame(places | depths))
        sites = {
            name: _sites(table.chrom, table.pos - 1, table[f"{name}_ref"], table[f"{name}_alt"])
            for name in depths
        }
        for name in tumours:
            yield f"Stomach exome, {name}", _fit(_call(counted, name, normal=normal, sites=sites))


def plasma(seed: int) -> Iterator[Row]:
    def is_found(counted: Counted, name: str, controls: list[str]) -> bool:
        return _call(counted, name, controls=controls).result.summary.tumour.p_value <= 0.05

    for file in (
        "cfdna_ichor/healthy_log2_1Mb",
        "cfdna_ichor/healthy_log2_500kb",
        *(f"cfdna_delfi/healthy_5Mb_{n}pct" for n in ("100", "10", "01")),
    ):
        counted = _counted(_read(f"{file}.tsv.gz"), "log2" in file)
        names = list(counted.table.columns)
        found = sum(is_found(counted, name, names) for name in names)
        yield f"A tumour in {file}", f"{found} of {len(names)}"
    counted = _counted(_read("cfdna_ichor/tumour_counts_1Mb.tsv.gz"))
    yield "MBC_315, alone", _fit(_call(counted, "MBC_315"))


def series(seed: int) -> Iterator[Row]:
    """Each donor's plasma with a share of a patient's, against the other donors."""
    counted = _counted(_read("cfdna_ichor/dilution_log2_1Mb.tsv.gz"), logs=True)
    donors = [name.removesuffix("_w0") for name in counted.table.columns if name.endswith("_w0")]

    def facts_of(donor: str, weight: int) -> TumourFacts:
        others = [f"{other}_w0" for other in donors if other != donor]
        return _call(counted, f"{donor}_w{weight}", controls=others).result.summary.tumour

    limits = {donor: facts_of(donor, 0).detection_limit for donor in donors}
    above_limit = []
    for weight in (40, 20, 12, 6):
        truth = weight / 100 * _PATIENTS_FRACTION
        mixtures = {donor: facts_of(donor, weight) for donor in donors}
        above_limit += [mixtures[one].purity > 0 for one in donors if truth >= limits[one]]
        found = [facts for facts in mixtures.values() if facts.purity]
        purities = np.array([facts.purity for facts in found])
        near = (np.abs(purities - truth) <= truth / 3).sum()
        covered = sum(facts.purity_low <= truth <= facts.purity_high for facts in found)
        yield (
            f"Plasma of {truth:.1%}: found; median fraction; within a third; in the interval",
            f"{len(found)} of {len(donors)}; {np.median(purities):.1%}; {near}; {covered}",
        )
    yield (
        "The donors' stated limit: median; mixtures at or above it that are found",
        f"{np.median(list(limits.values())):.1%}; {sum(above_limit)} of {len(above_limit)}",
    )


def melanomas(seed: int) -> Iterator[Row]:
    """Whole runs, scored against array CGH by the scorer that comes with the data."""
    folder = real_data().resolve() / "tumour/melanoma_panel"
    score = runpy.run_path(str(folder / "score.py"))["score"]
    pooled = _read("melanoma_panel/pooled.tsv").assign(path=folder / "targets.tsv.gz")
    tumours = pooled["sample"].where(pooled.role == "case")
    paired = pooled.drop(columns="role").assign(normal=tumours.str.replace("_T", "_N"))
    off_target = folder / "off_target.tsv.gz"
    scores = []
    for sheet in (
        pooled,
        pooled.assign(off_target=off_target),
        paired.assign(off_target=off_target),
    ):
        with tempfile.TemporaryDirectory() as scratch:
            out = Path(scratch)
            sheet.to_csv(out / "sheet.tsv", sep="\t", index=False)
            words = ("--samples", out / "sheet.tsv", "--preset", "tumour", "--out", out)
            run(*RANKSCAN, "run", *words, log=out / "benchmark.log")
            scores.append(score(folder, out))
    for measure in scores[0]:
        yield (
            f"Melanomas, {measure.replace('_', ' ')}: pooled; with off-target reads; paired too",
            "; ".join(str(one[measure]) for one in scores),
        )


def main() -> None:
    parts = {
        part.__name__: part
        for part in (loh, pairs, nipt, prostate, stomach, plasma, series, melanomas)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--seed", type=int, default=2, help="1 was used in development")
    arguments = parser.parse_args()
    print_table(
        ["Measure; a fit is purity / ploidy", "Result"],
        [row for name in arguments.parts for row in parts[name](arguments.seed)],
    )


if __name__ == "__main__":
    main()

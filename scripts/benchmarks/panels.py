"""Gene panels as a laboratory runs them: known positives, noisy samples, and few genes."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import print_table, real_data, run_parts
from exomes import planted_sets, read_table

from rankscan._settings import Settings
from rankscan.detect.exome._tables import gene_results
from rankscan.formats._depth_frame import FRAME, read_count_frame
from rankscan.model._calls import Call
from rankscan.model._result import Finished
from rankscan.model._sample import Sample
from rankscan.reads._counted import Counted
from rankscan.study._in_memory import call_batch

_DESCRIBING = ("chrom", "start", "end", "name", "gc")
_CARRIERS = ["NA23087", "NA23086"]  # of one duplication: a woman and her son
_BATCHES = 24
# Normal tissues that release 0.2.0 warned of, or gave over 8 calls.
_NOISY_NORMALS = ("TR_22_N", "TR_31_N", "TR_36_N", "TR_94_N", "TR_96_N", "TR_99_N")
_PLANTED_SIZES = (1, 1, 1, 2, 4, 8)  # targets; the losses in each sound normal
_PLANTINGS = 4
_MOST_COPIES = 3  # thinning can only take reads away, so two copies keep two thirds of them
_FEWEST_TARGETS = 8  # of a gene of a small panel


class _Event(NamedTuple):
    sample: str
    rows: Sequence[int]
    copies: float


def _samples_of(table: pd.DataFrame) -> list[str]:
    return [heading for heading in table.columns if heading not in _DESCRIBING]


def _with_samples(table: pd.DataFrame, samples: Sequence[str]) -> pd.DataFrame:
    return table.drop(columns=[name for name in _samples_of(table) if name not in samples])


def _call(table: pd.DataFrame) -> dict[str, Finished]:
    """As one batch, with no roles and no sexes."""
    samples = [Sample(name, FRAME, name) for name in _samples_of(table)]
    counted = Counted(FRAME, read_count_frame(table, samples[0].name))
    return call_batch(counted, samples, Settings(preset="exome"), controls=samples)


def _rows_of(call: Call, table: pd.DataFrame) -> set[int]:
    is_inside = (table.chrom == call.contig) & (table.start < call.end) & (table.end > call.start)
    return set(np.flatnonzero(is_inside).tolist())


def _is_match(call: Call, event: _Event, table: pd.DataFrame) -> bool:
    """Whether it has the event's copies, and they share nine in ten of their targets."""
    called = _rows_of(call, table)
    shared = len(called.intersection(event.rows))
    has_copies = call.passes and call.copy_number == event.copies
    if event.copies % 1:
        has_copies = call.is_mosaic and abs(call.estimate - event.copies) < 0.25
    return has_copies and shared >= 0.9 * len(called.union(event.rows))


def _score(table: pd.DataFrame, events: Sequence[_Event]) -> Counter[str]:
    batch = _call(table)
    counts = Counter(events=len(events), samples=len(batch))
    for name, finished in batch.items():
        own = [event for event in events if event.sample == name]
        calls = [call for call in finished.result.calls if call.is_shown]
        results = {gene.gene: gene.result for gene in gene_results(finished)}
        changed = {row for event in own for row in event.rows}
        changed_genes = set(table.name.iloc[list(changed)])
        for event in own:
            counts["exact"] += any(_is_match(call, event, table) for call in calls)
            counts["found"] += any(
                _rows_of(call, table).intersection(event.rows)
                and call.is_gain == (event.copies > call.normal_copies)
                for call in calls
            )
        counts["other"] += sum(not _rows_of(call, table) & changed for call in calls)
        counts["calls"] += len(calls)
        counts["false normal"] += sum(results.get(gene) == "normal" for gene in changed_genes)
        counts["unchanged genes"] += len(results.keys() - changed_genes)
        counts["normal"] += sum(results[g] == "normal" for g in results.keys() - changed_genes)
    return counts


def _known_positives(samples: Sequence[str]) -> Counter[str]:
    folder = real_data() / "exome/dmd_coriell"
    table = _with_samples(read_table(folder / "counts.tsv.gz"), samples)
    events = []
    for row in read_table(folder / "truth.tsv").itertuples():
        is_inside = (table.chrom == row.chrom) & (table.start < row.end) & (table.end > row.start)
        if row.sample in samples:
            events.append(_Event(row.sample, np.flatnonzero(is_inside).tolist(), row.copy_number))
    return _score(table, events)


def _normal_tissues() -> pd.DataFrame:
    table = read_table(real_data() / "tumour/melanoma_panel/targets.tsv.gz")
    table = _with_samples(table, [name for name in table.columns if name.endswith("_N")])
    for name in _samples_of(table):
        table[name] = (table[name] * (table.end - table.start) / 100).round().astype(int)
    return table


def _losses_in_sound_normals(table: pd.DataFrame, rng: np.random.Generator) -> Counter[str]:
    planted = table.copy()
    autosomal = int((~table.chrom.isin(["chrX", "chrY"])).sum())
    events = []
    for name in _samples_of(table):
        for size in () if name in _NOISY_NORMALS else _PLANTED_SIZES:
            first = int(rng.integers(autosomal - size))
            rows = list(range(first, first + size))
            planted.loc[rows, name] = rng.binomial(table.loc[rows, name], 0.5)
            events.append(_Event(name, rows, 1))
    return _score(planted, events)


def targets(seed: int) -> None:
    """Real genotypes, real noise, and the planted sets."""
    rng = np.random.default_rng(seed)
    sheet = read_table(real_data() / "exome/dmd_coriell/samples.tsv")
    everyone = sheet["sample"].tolist()
    cell_lines = sheet["sample"][sheet.group == "coriell"].tolist()
    rows = []
    for label, samples in (("DMD, no roles", everyone), ("Its 13 cell lines alone", cell_lines)):
        counts = _known_positives(samples)
        other = counts["calls"] - counts["exact"]
        rows.append([label, f"{counts['exact']} of {counts['events']} exact; {other} other calls"])

    others = [name for name in everyone if name not in _CARRIERS]
    batches = [
        _known_positives([*_CARRIERS, *rng.choice(others, rng.integers(10, 23), replace=False)])
        for _ in range(_BATCHES)
    ]
    right = sum(counts["exact"] == counts["events"] for counts in batches)
    total = sum(batches, Counter())
    rows.append(
        [
            "Random batches of 12 to 24, with both carriers of one gain",
            f"every genotype exact in {right} of {_BATCHES}; "
            f"{(total['calls'] - total['exact']) / total['samples']:.2f} other calls in a sample",
        ]
    )

    normals = _normal_tissues()
    calls = sorted(len(finished.result.passing) for finished in _call(normals).values())
    rows.append(["21 normal tissues: most passing calls", f"{calls[-1]}; median {calls[10]}"])
    losses = sum((_losses_in_sound_normals(normals, rng) for _ in range(_PLANTINGS)), Counter())
    rows.append(["Losses planted in the 15 sound ones", f"{losses['found']} of {losses['events']}"])
    rows.append(["The four planted sets, found % / extra calls", ", ".join(planted_sets())])
    print_table(["Data", "Result"], rows)


def _whole_gene(samples: list[str], rows: list[int], rng: np.random.Generator) -> list[_Event]:
    return [_Event(samples[0], rows, 1), _Event(samples[1], rows, 3)]


def _shared(samples: list[str], rows: list[int], rng: np.random.Generator) -> list[_Event]:
    first = int(rng.integers(len(rows) // 2))
    part = rows[first : first + len(rows) // 2]
    copies = int(rng.choice([1, 3]))
    carriers = samples[: rng.integers(2, len(samples) // 2)]
    return [_Event(name, part, copies) for name in carriers]


def _overlapping(samples: list[str], rows: list[int], rng: np.random.Generator) -> list[_Event]:
    """Each holds the gene's middle target; three in four are losses."""
    middle = len(rows) // 2
    events = []
    for name in samples[: 3 * len(samples) // 4]:
        part = rows[rng.integers(middle) : rng.integers(middle + 2, len(rows) + 1)]
        events.append(_Event(name, part, int(rng.choice([1, 1, 1, 3]))))
    return events


def _mosaic(samples: list[str], rows: list[int], rng: np.random.Generator) -> list[_Event]:
    return [_Event(samples[0], rows, 1.5)]


_Plan = Callable[[list[str], list[int], np.random.Generator], list[_Event]]
_PLANS: dict[str, _Plan] = {
    "The whole gene, lost in one sample and gained in another": _whole_gene,
    "One CNV in two samples to half of them": _shared,
    "Overlapping CNVs in three quarters of the samples": _overlapping,
    "The whole gene at 1.5 copies": _mosaic,
}


def _small_panel(table: pd.DataFrame, plan: _Plan, rng: np.random.Generator) -> Counter[str]:
    """Three to eight genes in 12 to 24 samples, with events in the largest."""
    sizes = table.name.value_counts().sort_index()
    genes = rng.choice(sizes.index[sizes >= _FEWEST_TARGETS], rng.integers(3, 9), replace=False)
    everyone = _samples_of(table)
    size = min(rng.integers(12, 25), len(everyone))
    samples = rng.choice(everyone, size, replace=False).tolist()
    panel = _with_samples(table[table.name.isin(genes)], samples).reset_index(drop=True)
    events = plan(samples, np.flatnonzero(panel.name == sizes[genes].idxmax()).tolist(), rng)
    copies = pd.DataFrame(2.0, panel.index, samples)
    for event in events:
        copies.loc[event.rows, event.sample] = event.copies
    panel[samples] = rng.binomial(panel[samples], copies / _MOST_COPIES)
    return _score(panel, events)


def _print_small_panels(kit: str, table: pd.DataFrame, seed: int) -> None:
    table = table[~table.chrom.str.contains("X|Y")]
    rows = []
    for label, plan in _PLANS.items():
        rng = np.random.default_rng(seed)
        total = sum((_small_panel(table, plan, rng) for _ in range(_BATCHES)), Counter())
        rows.append(
            [
                label,
                *(total[key] for key in ("events", "found", "exact", "false normal")),
                f"{total['other'] / total['samples']:.2f}",
                f"{100 * total['normal'] / total['unchanged genes']:.0f}",
            ]
        )
    headings = ["Events", "Found", "Exact", "Said to be normal", "Other calls", "Others normal, %"]
    print_table([kit, *headings], rows)


def cardio_genes(seed: int) -> None:
    """Small panels cut from a clinical one."""
    table = read_table(real_data() / "exome/cardio_panel/counts.tsv.gz")
    _print_small_panels("Genes of cardio_panel", table, seed)


def melanoma_genes(seed: int) -> None:
    """The same from another kit, whose noise is far greater."""
    table = _normal_tissues().drop(columns=list(_NOISY_NORMALS))
    _print_small_panels("Genes of melanoma_panel", table[table.name != "CGH"], seed)


if __name__ == "__main__":
    run_parts(__doc__, [targets, cardio_genes, melanoma_genes], seed=1)

"""Passing calls lie side by side, or one lies wholly in another and says so."""

from itertools import combinations

import numpy as np
from contract.inputs import KB, Planted, table
from contract.results import call_table, holds, place_of, shared_bases


def clashes(calls):
    """The pairs that share a base, though neither holds the other."""
    return [
        (place_of(first), place_of(second))
        for first, second in combinations(calls.itertuples(), 2)
        if first.chrom == second.chrom
        and max(first.start, second.start) < min(first.end, second.end)
        and not holds(first, second)
        and not holds(second, first)
    ]


def test_passing_calls_neither_cross_nor_coincide(any_run):
    assert len(any_run.passing()) >= 4
    assert clashes(any_run.passing()) == []


def test_nor_do_they_in_a_block_of_short_neighbours(kind, tmp_path):
    rng = np.random.default_rng(0)
    events = [
        Planted("chr1", start, start + 10 * KB, rng.choice([1, 2, 3, 5]))
        for start in range(100 * KB, 500 * KB, 10 * KB)
    ]
    calls = call_table(tmp_path, kind, table(kind, events)).calls
    assert len(calls) >= 2
    assert clashes(calls) == []


def test_only_a_nested_call_says_within_and_it_names_the_innermost(any_run):
    records = any_run.records()
    assert records.id.is_unique
    passing = list(any_run.passing().itertuples())
    expected = dict.fromkeys(records.id, ".")
    for call in passing:
        holders = [other for other in passing if holds(other, call)]
        if holders:
            expected[call.id] = min(holders, key=lambda other: other.end - other.start).id
    assert dict(zip(records.id, records.within, strict=True)) == expected


def test_a_call_that_lost_overlaps_one_that_passed(any_run):
    passing = any_run.passing()
    for loser in any_run.records().query("filter == 'Overlap'").itertuples():
        assert shared_bases(passing, place_of(loser)).any(), loser


def test_real_long_reads_have_nested_calls_and_losers(nanopore):
    """Else the two tests above would hold of a caller that drops both in silence."""
    records = nanopore.records()
    assert (records.within != ".").any()
    assert (records["filter"] == "Overlap").any()

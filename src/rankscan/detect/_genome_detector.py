"""The default preset's detector, from a genome's prepared bins to its result."""

from dataclasses import replace

from rankscan.detect._detection import Detection
from rankscan.detect._genome_result import genome_result
from rankscan.detect._work import Work
from rankscan.detect.genome._adaptive import joined_bins, joined_calls, parts_of
from rankscan.detect.genome._calls import make_calls
from rankscan.detect.genome._hits import ScanHits
from rankscan.detect.genome._junctions import find_junctions
from rankscan.detect.genome._last_check import uncalled_change_warnings
from rankscan.detect.genome._masked_changes import masked_changes
from rankscan.detect.genome._scan import scan_genome
from rankscan.model._bins import Bins
from rankscan.model._calls import Call
from rankscan.prepare._targets import ON_TARGET
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Records
from rankscan.stats._multiscale import MultiscaleTest, shared_size


def detect_in_genome(work: Work) -> Detection:
    junctions = find_junctions(work.coverage.get())
    bins = work.bins.get()
    # The null was drawn for the number of bins that there are before any doubted one is masked.
    test = MultiscaleTest(shared_size(len(bins.counts)), work.null.get())
    if work.shared.panel is not None:
        bins = work.shared.panel.correct(bins)
    doubted = bins.only_doubted()
    bins = bins.without_doubted()

    if ON_TARGET in bins.columns:
        coverage = work.coverage.get()
        bins, calls = _call_in_parts(bins, coverage, test, junctions, work)
    else:
        bins, hits = scan_genome(bins, test, junctions, work.shared.panel, work.settings)
        work.scan_hits.put(hits)
        # The coverage is read again only now, since the scan is the peak of a run's memory.
        coverage = work.coverage.get()
        calls = make_calls(bins, hits, coverage, work.shared.panel, work.settings.alpha)

    calls += masked_changes(doubted, bins, coverage, calls)
    numbers = bins.layout.numbers
    calls.sort(key=lambda call: (numbers[call.contig], call.start, call.end))
    result = genome_result(work.sample.name, coverage.source, bins, calls)
    return Detection(result.with_warnings(uncalled_change_warnings(bins, calls)), bins)


def _call_in_parts(
    bins: Bins, coverage: Coverage, test: MultiscaleTest, junctions: Records, work: Work
) -> tuple[Bins, list[Call]]:
    """For adaptive sampling."""
    panel = work.shared.panel
    parts = parts_of(bins)
    settings = replace(work.settings, alpha=work.settings.alpha / len(parts))
    scans = [scan_genome(part, test, junctions, panel, settings) for part in parts]
    calls = [make_calls(part, hits, coverage, panel, settings.alpha) for part, hits in scans]
    work.scan_hits.put(ScanHits.of_junctions(junctions))
    return joined_bins(bins, [part for part, _ in scans]), joined_calls(calls)

"""Whether an exome's calls can be believed."""

from collections.abc import Iterator, Sequence

import numpy as np

from rankscan.detect.exome._calls import Judged
from rankscan.detect.exome._sex import Sexed
from rankscan.finish._warnings import aneuploidies
from rankscan.model._summary import ContigCopies, Summary, TargetFacts
from rankscan.reads._counted import Counts

_POOR_FIT = 1.5  # times the references' noise: single targets then need more than twice the depth
_ENOUGH_REFERENCES = 10
_MANY_CALLS = (
    0.02  # of the targets, and 10 calls more; real people have a few calls in 1,000 targets
)
_MOST_CONTIGS = 60  # on the first screen


def summarise(
    name: str,
    sample: Counts,
    judged: Judged,
    sexed: Sexed,
    ploidy: int,
    facts: TargetFacts,
    contigs: Sequence[ContigCopies],
) -> Summary:
    sizes, known = sample.regions.ends - sample.regions.starts, np.isfinite(judged.estimates.copies)
    passing = [call for call in judged.calls if call.passes]
    return Summary(
        library=None,
        ploidy=ploidy,
        notices=sample.notices,
        warnings=(*_warnings(judged, facts, len(passing)), *sexed.warnings, *aneuploidies(contigs)),
        sex=sexed.letters,
        sex_is_stated=sexed.is_stated,
        panel_samples=facts.references,
        noise=judged.noise,
        sample=name,
        source=str(sample.source),
        bin_size=int(np.median(sizes)),
        depth=float(np.median(np.nan_to_num(judged.counts))),
        depth_unit="per target",
        genome_bases=int(sizes.sum()),
        judged_bases=int(sizes[known].sum()),
        masked_bases=(),
        callable_share=float(known.mean()),
        losses=sum(call.kind == "DEL" for call in passing),
        gains=sum(call.kind == "DUP" for call in passing),
        filtered=len(judged.calls) - len(passing),
        called_bases=sum(call.end - call.start for call in passing),
        targets=facts,
        karyotype=tuple(contigs[:_MOST_CONTIGS]),
    )


def _warnings(judged: Judged, facts: TargetFacts, calls: int) -> Iterator[str]:
    seen = f"a loss of one target could be found at {facts.detectable / facts.targets:.0%} of them"
    if not np.isfinite(judged.estimates.copies).any():
        yield "It has too few reads on the targets, so nothing was judged."
    elif judged.noise > _POOR_FIT * facts.references_noise:
        times = judged.noise / facts.references_noise
        cause = "Is it shallow, or of another batch?"
        yield f"It fits its references poorly, with {times:.1f} times their noise: {seen}. {cause}"
    if calls > _MANY_CALLS * facts.targets + 10:
        yield f"It has {calls:,} calls, far more than a germline sample should. Many are likely to be false."
    if facts.references < _ENOUGH_REFERENCES:
        yield (
            f"It has only {facts.references} references, and {_ENOUGH_REFERENCES} or more are advised: {seen}, a CNV "
            "that several share may be missed, and the stated false calls are a rough figure."
        )

"""The contigs that a report shows, and the warnings of whole contigs and of mosaics."""

from collections.abc import Sequence

from rankscan.model._calls import Call
from rankscan.model._messages import Code, Message
from rankscan.model._summary import ContigCopies, ContigNote
from rankscan.model._words import bases, counted

WHOLE_CONTIG = 0.9  # of its callable bins; the rest may be telomeres and repeats
_MOST_SHOWN = 60  # contigs; more than nearly any species has chromosomes
# Of the genome; the smallest chromosomes have more, and most unplaced scaffolds less.
_LARGE_FRACTION = 0.002
_MOST_LISTED = 8  # warnings of one kind
_ORGANELLES = (ContigNote.ORGANELLE, ContigNote.ORGANELLE_OR_PLASMID)
_SOMIES = {0: "nullisomy", 1: "monosomy", 3: "trisomy", 4: "tetrasomy"}


def karyotype(contigs: Sequence[ContigCopies]) -> tuple[ContigCopies, ...]:
    """The contigs worth a place on the first screen, in the genome's order."""
    least = _LARGE_FRACTION * sum(contig.length for contig in contigs)
    large = [contig for contig in contigs if contig.length >= least or contig.note in _ORGANELLES]
    longest_first = sorted(large or contigs, key=lambda contig: -contig.length)
    shown = set(longest_first[:_MOST_SHOWN])
    return tuple(contig for contig in contigs if contig in shown)


def aneuploidy_warnings(contigs: Sequence[ContigCopies]) -> list[Message]:
    """For a germline sample."""
    warnings = []
    for contig in contigs:
        if contig.note is ContigNote.NO_READS:
            text = (
                f"{contig.name} has no reads: all of it is lost, or it was left out of the input."
            )
            warnings.append(Message(Code.CONTIG_WITHOUT_READS, text))
        elif contig.note.is_change:
            warnings.append(Message(Code.ANEUPLOIDY, _change_in_words(contig)))
    return first_few(warnings, "contig")


def change_of(call: Call) -> ContigNote:
    if call.is_mosaic:
        return ContigNote.MOSAIC_GAIN if call.is_gain else ContigNote.MOSAIC_LOSS
    return ContigNote.GAIN if call.is_gain else ContigNote.LOSS


def mosaic_warnings(calls: Sequence[Call], contigs: Sequence[ContigCopies]) -> list[Message]:
    """Of the mosaics that are no whole contig."""
    whole = {contig.name for contig in contigs if contig.note.is_mosaic}
    warnings = []
    for call in calls:
        if call.is_mosaic and call.contig not in whole:
            change = f"a {change_of(call)}, in about {call.fraction:.0%} of cells"
            text = f"{call.locus} ({bases(call.length)}) has {change}."
            warnings.append(Message(Code.MOSAIC, text))
    return first_few(warnings, "mosaic")


def first_few(warnings: list[Message], noun: str) -> list[Message]:
    """With a count of the rest, if there are many."""
    rest = warnings[_MOST_LISTED:]
    if not rest:
        return warnings
    text = f"There are {counted(len(rest), 'more ' + noun)} like these."
    return [*warnings[:_MOST_LISTED], Message(rest[0].code, text)]


def _change_in_words(contig: ContigCopies) -> str:
    copies = f"{contig.estimate:.2f} copies, for a normal {contig.normal_copies}"
    if contig.note.is_mosaic:
        cells = min(abs(contig.estimate - contig.normal_copies), 1)
        return f"All of {contig.name} has a {contig.note}, in about {cells:.0%} of cells: {copies}."
    change = "gained" if contig.note is ContigNote.GAIN else "lost"
    if contig.normal_copies == 2 and round(contig.estimate) in _SOMIES:
        change += f" ({_SOMIES[round(contig.estimate)]})"
    return f"All of {contig.name} is {change}: {copies}."

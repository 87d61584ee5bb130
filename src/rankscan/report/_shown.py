"""What the pages and plots of every preset choose and word alike."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from rankscan.formats._layout import SampleFiles
from rankscan.formats._records import load_sites
from rankscan.model._calls import OPTIONAL_FIELDS, Call, Field
from rankscan.model._sites import Sites
from rankscan.model._summary import Summary


class Body(NamedTuple):
    """What lies between an article's verdict and its methods."""

    template: str  # it extends article.html
    values: Mapping[str, object]


def drawn_sites(files: SampleFiles, summary: Summary) -> Sites | None:
    """The heterozygous sites; None for a sample with no SNVs."""
    if summary.alleles is None:
        return None
    return load_sites(files.drawn_sites)


def strongest_calls(calls: Sequence[Call], most: int) -> list[int]:
    """The indices of the calls that a page has room for, the strongest first."""

    def weakness(index: int) -> tuple[bool, float]:
        return not calls[index].is_shown, calls[index].p_value

    return sorted(range(len(calls)), key=weakness)[:most]


def fields_in_use(calls: Sequence[Call], but: Iterable[str] = ()) -> list[Field]:
    """The optional fields of which any call has a value, but for those of some names."""
    fields = [field for field in OPTIONAL_FIELDS if field.name not in but]
    return [field for field in fields if any(field_in_words(field, call) for call in calls)]


def field_label(field: Field) -> str:
    return field.name.replace("_", " ")


def field_in_words(field: Field, call: Call) -> str:
    """Empty if the call has no value."""
    value = field.value(call)
    if value is None:
        return ""
    if field.type is tuple:
        return ", ".join(value)
    if field.name == "inheritance":
        return value.replace("_", " ")
    return field.text(call)


def genes_in_words(call: Call, most: int, folder: str) -> str:
    """With the file that has the rest, if there are too many."""
    named = ", ".join(call.genes[:most])
    if len(call.genes) <= most:
        return named
    ending = "cnv.bed" if call.passes else "cnv.vcf.gz"
    return f"{named} and {len(call.genes) - most:,} more in {folder}.{ending}"

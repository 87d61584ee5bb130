"""Bring the JSON that earlier releases stored to today's form, one version at a time."""

from collections.abc import Callable
from typing import Any

from rankscan.model._messages import Code

_Json = dict[str, Any]


def upgrade(content: Any, version: int) -> Any:
    if version <= 1:
        content = _in_each_object(content, _from_version_1)
    if version <= 2:
        content = _in_each_object(content, _from_version_2)
    return content


def _in_each_object(content: Any, change: Callable[[_Json], None]) -> Any:
    if not isinstance(content, dict):
        return content
    changed = {key: _in_each_object(value, change) for key, value in content.items()}
    change(changed)
    return changed


def _from_version_1(record: _Json) -> None:
    """It gave a table an empty library, and keyed skipped contigs and masks by their reason."""
    library = record.get("library")
    if library == {}:
        record["library"] = None
    elif library and library["fragment_length"] == library["read_length"]:
        library["distinct_per_base"] = 2.0  # single reads, whose duplicates may have been marked
    if "skipped_contigs" in record:
        skipped = record["skipped_contigs"].items()
        record["skipped_contigs"] = [{"reason": reason, **contigs} for reason, contigs in skipped]
    if "masked_bases" in record:
        masked = record["masked_bases"].items()
        record["masked_bases"] = [{"reason": reason, "bases": bases} for reason, bases in masked]


def _from_version_2(record: _Json) -> None:
    """Its warnings had no codes, and three keys had other names."""
    if "warnings" in record:
        record["warnings"] = [{"code": Code.UNCODED, "text": text} for text in record["warnings"]]
    if "judged_bases" in record:
        record["callable_bases"] = record.pop("judged_bases")
    if "references_noise" in record:
        record["controls"] = record.pop("references")
        record["controls_noise"] = record.pop("references_noise")

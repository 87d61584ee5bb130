"""Bring the JSON that earlier releases stored to today's form."""

from typing import Any


def upgrade(content: Any, version: int) -> Any:
    return _from_version_1(content) if version == 1 else content


def _from_version_1(content: Any) -> Any:
    """It gave a depth table an empty library, and keyed skipped contigs and masked bases by their reason."""
    if not isinstance(content, dict):
        return content
    changed = {key: _from_version_1(value) for key, value in content.items()}
    if changed.get("library") == {}:
        changed["library"] = None
    elif (library := changed.get("library")) and library["fragment_length"] == library[
        "read_length"
    ]:
        library["distinct_per_base"] = 2.0  # single reads, whose duplicates may have been marked
    if "skipped_contigs" in changed:
        changed["skipped_contigs"] = [
            {"reason": key, **found} for key, found in changed["skipped_contigs"].items()
        ]
    if "masked_bases" in changed:
        changed["masked_bases"] = [
            {"reason": key, "bases": bases} for key, bases in changed["masked_bases"].items()
        ]
    return changed

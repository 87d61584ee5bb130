"""A stamp for each input file, which changes when the file does, whatever its date.

A job's text holds the stamps of its files, and Snakemake redoes a job whose text has changed.
Size and date of modification notice most changes. But a copy can keep both, so the time of the
inode's last change, which no user can set, is compared too. That time enters a stamp only once it
differs from the first one seen, so that the jobs of earlier releases keep their text.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from rankscan.formats._atomic import write_text


class Stamps:
    def __init__(self, record: Path) -> None:
        self._record = record
        self._first_seen: dict[str, list[int]] = {}
        with suppress(OSError, ValueError):  # there is none yet
            self._first_seen = json.loads(record.read_text(encoding="utf-8"))

    def of(self, path: Path) -> list[int] | None:
        """None for a file that is yet to be made."""
        times = _size_and_times(path)
        if times is None:
            return None
        first = self._first_seen.get(str(path), times)
        is_disguised = first[:2] == times[:2] and first != times
        return times if is_disguised else times[:2]

    def remember(self, paths: Iterable[Path]) -> None:
        """Note the files that are new, or that have a new size or date."""
        seen = dict(self._first_seen)
        for path in paths:
            times = _size_and_times(path)
            if times and seen.get(str(path), [])[:2] != times[:2]:
                seen[str(path)] = times
        if seen != self._first_seen:
            self._first_seen = seen
            write_text(self._record, json.dumps(seen))


def _size_and_times(path: Path) -> list[int] | None:
    if not path.exists():
        return None
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]

"""Several files of one sample, read as the one file that sorting them together would give."""

from collections.abc import Iterator, Sequence

import numpy as np

from rankscan.model._genome import place_key
from rankscan.reads._records import Batch
from rankscan.stats._arrays import Bytes, Ints, Records

_OFFSETS = ("cigar_from", "bases_from", "splits_from", "splits_to")


def merged(lanes: Sequence[Iterator[Batch]]) -> Iterator[Batch]:
    """In coordinate order, if each lane is."""
    held: dict[int, Batch] = {}
    while True:
        for number, lane in enumerate(lanes):
            while number not in held and (batch := next(lane, None)) is not None:
                if len(batch.pieces):  # these need no order
                    yield batch._replace(records=batch.records[:0])
                if len(batch.records):
                    held[number] = batch
        if not held:
            return
        frontier = min(_keys(batch.records[-1:])[0] for batch in held.values())
        taken = []
        for number, batch in sorted(held.items()):
            keys = _keys(batch.records)
            count = len(keys) if keys[-1] == frontier else int(keys.searchsorted(frontier, "right"))
            taken += [(batch.records[:count], batch.data)] * (count > 0)
            held[number] = batch._replace(records=batch.records[count:])
        held = {number: batch for number, batch in held.items() if len(batch.records)}
        yield _joined(taken)


def _keys(records: Records) -> Ints:
    return place_key(records["contig"].astype(np.int64), records["start"])


def _joined(taken: Sequence[tuple[Records, Bytes]]) -> Batch:
    stretches, size = [], 0
    for records, data in taken:
        first, last = int(min(records["cigar_from"][0], records["bases_from"][0])), records[-1]
        ends = (
            last["cigar_from"] + 4 * last["operations"],
            last["bases_from"] + 2 * last["bases"],
            last["splits_to"],
        )
        stretches.append(data[first : max(ends)])
        has_splits = records["splits_to"] > 0
        for name in _OFFSETS:
            records[name] += (size - first) * (has_splits if name.startswith("splits") else 1)
        size += len(stretches[-1])
    records = np.concatenate([records for records, _ in taken])
    return Batch(
        records[np.argsort(_keys(records), kind="stable")], records[:0], np.concatenate(stretches)
    )

"""What limits reading on many cores: the stages that take turns, and Python's global lock."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any
from unittest.mock import patch

from rankscan._threads import Stage, through
from rankscan.formats._fasta import load_reference
from rankscan.reads import _reader
from rankscan.reads._coverage import measure_coverage
from rankscan.stats._jit import _Kernel


def serial_shares(reads: Path, fasta: Path) -> dict[str, float]:
    """Of the CPU time of a whole run's pass over the reads."""
    spent: Counter[str] = Counter()

    def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            started = time.process_time()
            result = function(*arguments)
            spent[name] += time.process_time() - started
            return result

        return call

    def watched(stages: Sequence[Stage], items: Iterable[Any], threads: int) -> Iterator[Any]:
        stages = [
            one._replace(run=timed(_name(one), one.run)) if one.takes_turns else one
            for one in stages
        ]
        started = time.process_time()
        with patch.object(_Kernel, "__call__", timed("kernels", _Kernel.__call__)):
            yield from through(
                stages, iter(timed("reading the file", lambda: next(items, None)), None), threads
            )
        spent["all"] += time.process_time() - started

    with patch.object(_reader, "through", watched):
        for _ in range(2):  # the first loads the kernels
            spent.clear()
            measure_coverage(reads, load_reference(fasta))
    whole = spent.pop("all")
    spent["outside kernels"] = whole - spent.pop("kernels")
    return {name: seconds / whole for name, seconds in spent.items()}


def _name(stage: Stage) -> str:
    owner = getattr(stage.run, "__self__", None) or stage.run.args[0]
    return type(owner).__name__

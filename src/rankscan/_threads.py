"""Work on several threads, with results that do not depend on their number."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_order(
    function: Callable[[_Item], _Result], items: Iterable[_Item], threads: int
) -> Iterator[_Result]:
    """``map`` on threads, never more than a few items ahead of the consumer."""
    if threads == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[_Result]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


class Stage(NamedTuple):
    run: Callable[[Any], Any]
    takes_turns: bool = False  # it has a state, so it must see one item at a time, in order


def through(stages: Sequence[Stage], items: Iterable[Any], threads: int) -> Iterator[Any]:
    """One thread takes an item through all stages, so the item stays in that core's cache."""

    def with_turns() -> Iterator[tuple[Any, list[Future[None]], list[Future[None]]]]:
        previous: list[Future[None]] = []
        for item in items:
            own: list[Future[None]] = [Future() for _ in stages]
            yield item, previous, own
            previous = own

    def run(task: tuple[Any, list[Future[None]], list[Future[None]]]) -> Any:
        item, previous, own = task
        for number, stage in enumerate(stages):
            try:
                if stage.takes_turns and previous:
                    previous[number].result()
                item = stage.run(item)
            except BaseException as error:
                for turn in own[
                    number:
                ]:  # later items must neither wait for this one nor overtake it
                    turn.set_exception(error)
                raise
            own[number].set_result(None)
        return item

    return in_order(run, with_turns(), threads)

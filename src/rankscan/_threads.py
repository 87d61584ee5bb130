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
    """One step that ``through`` applies to every item."""

    run: Callable[[Any], Any]
    takes_turns: bool = False  # it has a state, so it must see one item at a time, in order


class _Task(NamedTuple):
    """An item, with a future for each stage that tells when the stage is done with it."""

    item: Any
    done: list[Future[None]]
    previous_done: list[Future[None]]  # those of the item before; empty for the first item


def through(stages: Sequence[Stage], items: Iterable[Any], threads: int) -> Iterator[Any]:
    """Pass each item through all stages, and yield the results in order.

    One thread takes an item all the way, so the item stays in that core's cache.
    """

    def tasks() -> Iterator[_Task]:
        previous_done: list[Future[None]] = []
        for item in items:
            done: list[Future[None]] = [Future() for _ in stages]
            yield _Task(item, done, previous_done)
            previous_done = done

    def run(task: _Task) -> Any:
        item = task.item
        for number, stage in enumerate(stages):
            try:
                if stage.takes_turns and task.previous_done:
                    task.previous_done[number].result()
                item = stage.run(item)
            except BaseException as error:
                # Later items must neither wait for this one nor overtake it.
                for future in task.done[number:]:
                    future.set_exception(error)
                raise
            task.done[number].set_result(None)
        return item

    return in_order(run, tasks(), threads)

"""Run batches here or on an executor, in order and with a progress bar."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from .tally import Tally

#: Paths in a batch. It bounds the memory, and is fixed so that a seed's result does not depend on the workers.
BATCH = 2**16
#: Batches that may be waiting on an executor at once.
IN_FLIGHT = 1024
#: Seconds after which a run counts as long.
PATIENCE = 2.0


def batch_sizes(paths: int) -> Iterator[int]:
    """Split paths into nearly equal batches."""
    count = -(-paths // BATCH)
    return (paths // count + (i < paths % count) for i in range(count))


def results(tasks: Iterable[Callable[[], Tally]], executor: Any) -> Generator[Tally, None, None]:
    """Yield the result of each task in order; tasks not yet begun are cancelled if one fails."""
    if executor is None:
        yield from (task() for task in tasks)
        return
    pending: deque[Any] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(task))
            if len(pending) >= IN_FLIGHT:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


@contextmanager
def progress_bar(total: int, progress: bool | None) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with the number of paths just finished."""
    try:
        from tqdm import tqdm
    except ImportError:
        progress = False
    if progress is False:
        yield lambda paths: None
        return
    with tqdm(
        total=total, unit=" paths", unit_scale=True, delay=0 if progress else PATIENCE, leave=False
    ) as bar:
        yield bar.update

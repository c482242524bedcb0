"""Run batches here or on an executor, in order and with a progress bar."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager

from .tally import Tally

#: Paths in a batch. It bounds the memory, and is fixed so that a seed's result does not depend on
#: the workers.
BATCH = 2**16
#: Batches that may be waiting on an executor at once.
IN_FLIGHT = 1024
#: Seconds after which a run counts as long.
PATIENCE = 2.0

#: A batch that is ready to run, here or in another process.
Task = Callable[[], Tally]


def batch_sizes(paths: int) -> Iterator[int]:
    """Split paths into nearly equal batches."""
    count = (paths + BATCH - 1) // BATCH
    size, left_over = divmod(paths, count)
    for _ in range(left_over):
        yield size + 1
    for _ in range(count - left_over):
        yield size


def results(tasks: Iterable[Task], executor: Executor | None) -> Generator[Tally, None, None]:
    """Yield the result of each task in order; tasks not yet begun are cancelled if one fails."""
    if executor is None:
        for task in tasks:
            yield task()
        return
    pending: deque[Future[Tally]] = deque()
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
    delay = 0 if progress else PATIENCE
    with tqdm(total=total, unit=" paths", unit_scale=True, delay=delay, leave=False) as bar:
        yield bar.update

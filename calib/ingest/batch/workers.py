"""Running tasks here, in a pool of processes or on a Dask cluster. The results come in the same order on each."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, Pipe

from calib.core.errors import CalibError
from calib.ingest.batch.archives import Member, Unopened
from calib.ingest.batch.cluster import cluster
from calib.ingest.batch.tasks import FileResult, Task, read_member
from calib.settings.campaign import Settings

TRIAL_S = 0.5
LEAST_WORK_FOR_POOL_S = 4.0  # a worker takes a second to start
_MAX_DEFAULT_WORKERS = 8
# Enough to keep the workers busy while the totals are merged, and no more than memory can spare.
QUEUED_PER_WORKER = 50
_QUEUED_BYTES_PER_WORKER = 32 << 20
_BUNDLE_BYTES = 2 << 20


def run_tasks(
    tasks: Iterable[Task], settings: Settings, share_done: Callable[[], float]
) -> Generator[tuple[Task, list[FileResult]]]:
    """Yield each task with its results. A pool starts only when `share_done` shows that it will pay."""
    batch, began = settings.batch, time.monotonic()
    queue: deque[tuple[list[Task], Future[list[list[FileResult]]]]] = deque()
    bundle: list[Task] = []
    executor: Executor | None
    with ExitStack() as stack:
        executor, workers = stack.enter_context(cluster(batch.scheduler)) if batch.scheduler else (None, 0)
        for task in tasks:
            if not workers and task.held_bytes and (batch.workers or _long_way_to_go(began, share_done())):
                executor, workers = stack.enter_context(_pool(batch.workers))
            bundle.append(task)
            if executor and task.held_bytes and not _is_full(bundle):
                continue
            queue.append((bundle, _start(bundle, executor if task.held_bytes else None, settings)))
            bundle = []
            while queue and (queue[0][1].done() or _too_many([one for some, _ in queue for one in some], workers)):
                yield from zip(queue[0][0], queue.popleft()[1].result(), strict=True)
        if bundle:
            queue.append((bundle, _start(bundle, executor, settings)))
        for some, future in queue:
            yield from zip(some, future.result(), strict=True)


def _is_full(bundle: list[Task]) -> bool:
    """Small files travel together, since each trip to a worker costs a fifth of reading one."""
    return len(bundle) > QUEUED_PER_WORKER // 6 or sum(task.held_bytes for task in bundle) > _BUNDLE_BYTES


def _start(bundle: list[Task], executor: Executor | None, settings: Settings) -> Future[list[list[FileResult]]]:
    members = [task.member for task in bundle]
    if executor:
        return executor.submit(_read_members, members, settings)
    future: Future[list[list[FileResult]]] = Future()
    future.set_result(_read_members(members, settings))
    return future


def _read_members(members: list[Member | Unopened], settings: Settings) -> list[list[FileResult]]:
    return [read_member(member, settings) for member in members]


def _too_many(queued: list[Task], workers: int) -> bool:
    held_bytes = sum(task.held_bytes for task in queued)
    return len(queued) > workers * QUEUED_PER_WORKER or held_bytes > workers * _QUEUED_BYTES_PER_WORKER


def _long_way_to_go(began: float, share_done: float) -> bool:
    spent_s = time.monotonic() - began
    return spent_s > TRIAL_S and share_done > 0 and spent_s * (1 - share_done) > LEAST_WORK_FOR_POOL_S * share_done


@contextmanager
def _pool(workers: int | None) -> Iterator[tuple[Executor | None, int]]:
    import loky

    workers = workers or min(loky.cpu_count(), _MAX_DEFAULT_WORKERS)
    if workers == 1:
        yield None, 1
        return
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    workers_end, own_end = Pipe(duplex=False)
    pool = loky.ProcessPoolExecutor(workers, initializer=_end_with_parent, initargs=(workers_end,), env=one_thread)
    try:
        yield pool, workers
    except BrokenExecutor as error:
        message = "A reading process died, probably for lack of memory. Run again with fewer --workers to resume."
        raise CalibError(message) from error
    finally:
        pool.shutdown(kill_workers=True)
        own_end.close()
        workers_end.close()


def _end_with_parent(pipe: Connection) -> None:
    """End this worker when the pipe closes, as it does on every system when the import is killed."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            pipe.recv_bytes()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

"""Running independent tasks on this machine's cores or on a Dask cluster."""

import os
import signal
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from functools import partial
from threading import Lock, Thread, current_thread, main_thread
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from lprln.errors import InputError, check_count

Task = TypeVar("Task")
Result = TypeVar("Result")

MANY_AREAS = 2500  # whose work makes up for the two seconds in which a process starts

_IDLE = 10  # seconds after which a helper process with no work ends
_PATIENCE = 30  # seconds to wait for a scheduler's first worker
_ENV = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
_ENV |= {"LPRLN_QUIET": "1"}


def cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def progress_bar(total: int, label: str, unit: str, show: bool, done: int = 0) -> tqdm:
    """A bar on standard error."""
    options = {"unit": f" {unit}", "initial": done, "mininterval": 0.5, "smoothing": 0}
    return tqdm(total=total, desc=label, disable=not show, **options)


def _in_order(submit: Callable, tasks: Iterable, window: Callable[[], int]) -> Iterator:
    """Keep a bounded number of tasks in flight, so that memory does not grow with the run."""
    pending: deque = deque()
    try:
        for task in tasks:
            pending.append(submit(task))
            if len(pending) >= window():
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def _connect(address: str) -> Any:
    try:
        from distributed import Client

        return Client(address, timeout=10, set_as_default=False)
    except ImportError:
        raise InputError("A scheduler needs Dask: install lprln with the extra [dask].") from None
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {address}.") from None


def _on_dask(work: Callable, tasks: Iterable, scheduler: Any) -> Iterator:
    with _connect(scheduler) if isinstance(scheduler, str) else nullcontext(scheduler) as client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler has had no workers for {_PATIENCE} s: start some."
            ) from None
        submit = partial(client.submit, work, pure=False)
        yield from _in_order(submit, tasks, lambda: 4 * max(1, sum(client.nthreads().values())))


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _prepare_helper() -> None:
    Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()  # if it is killed
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to report


def _in_helpers(work: Callable[[Task], Result], helpers: int) -> Callable[[Task], Result]:
    """`work`, done in this process by one thread, and by the others in a process each.

    joblib leaves this process idle and starts one more. For 200 tracts on two cores that took
    10.2 s of processor time and 877 MB, against 8.4 s and 610 MB.
    """
    from loky import BrokenProcessPool, get_reusable_executor

    here = Lock()
    try:
        pool = get_reusable_executor(helpers, timeout=_IDLE, initializer=_prepare_helper, env=_ENV)
        pool.submit(callable, work)  # which starts one, and has it import what `work` needs
    except (OSError, AssertionError, NotImplementedError):  # this process may have no children
        return work

    def either(task: Task) -> Result:
        if not here.acquire(blocking=False):
            with suppress(BrokenProcessPool):
                return pool.submit(work, task).result()
            here.acquire()
        try:
            return work(task)
        finally:
            here.release()

    return either


def run_tasks(
    work: Callable[[Task], Result],
    tasks: Iterable[Task],
    jobs: int | None = None,
    scheduler: Any = None,
    processes: bool = False,
    long: bool = False,
) -> Generator[Result, None, None]:
    """Yield ``work(task)`` for each task, in order.

    Locally this uses `jobs` threads (all cores by default), which suits compiled code that
    releases the interpreter lock. `processes` suits long runs of work that often needs the lock.
    For those, and for `scheduler`, a Dask address or client, `work` and the tasks must be
    picklable. Dask's workers need no shared disk. Each process has its next task waiting, so that
    it is never idle, unless the tasks are so `long` that another would be free first.
    """
    if scheduler is not None:
        yield from _on_dask(work, tasks, scheduler)
        return
    jobs = cores() if jobs is None else jobs
    check_count("jobs", jobs)
    if jobs == 1:
        # The limit is the whole process's, so a run inside another's thread leaves it alone.
        with threadpool_limits(1) if current_thread() is main_thread() else nullcontext():
            yield from map(work, tasks)
        return
    threads = jobs
    if processes:
        work, threads = _in_helpers(work, jobs - 1), jobs if long else 2 * jobs - 1
    # The matrices are tiny: BLAS threads would only fight ours.
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        yield from _in_order(lambda task: pool.submit(work, task), tasks, lambda: 3 * threads)

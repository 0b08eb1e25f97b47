"""Running independent tasks here, on any concurrent.futures executor, or on a Dask cluster."""

import _thread
import contextlib
import functools
import os
import signal
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from typing import Protocol, TypeVar

from netepi_sym.errors import InputError, NetepiError, NetepiWarning, SolveError, optional

Task = TypeVar("Task")
Result = TypeVar("Result")

_ATTEMPTS = 3
# No wait is longer than this many seconds, because a wait does not hear Ctrl-C on every system.
_HEED = 0.1


class DaskClient(Protocol):
    """What is used of a dask.distributed.Client."""

    def get_executor(self, *, pure: bool) -> futures.Executor: ...


ExecutorLike = futures.Executor | DaskClient


def cores() -> int:
    """How many processors this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    executor: ExecutorLike | None = None,
    advance: Callable[[Task], object] = lambda task: None,
    found: dict[int, Result] | None = None,
) -> list[Result]:
    """The function's result for each task, in order. `advance` hears of each task as it ends.

    With an executor, the function and the tasks must be picklable. A task that is lost with its
    worker is sent again, so tasks must have no side effects. Results are put in `found` by position
    as they come, and those that are there already are not made again.
    """
    found = {} if found is None else found
    if executor is None:
        for index, task in enumerate(tasks):
            if index not in found:
                found[index] = function(task)
                advance(task)
        return [found[index] for index in range(len(tasks))]
    executor, lost = _as_executor(executor), None
    with contextlib.ExitStack() as spares:
        for _ in range(_ATTEMPTS):
            left = {index: task for index, task in enumerate(tasks) if index not in found}
            if isinstance(lost, BrokenProcessPool):
                executor = _spare_pool(len(left))
                spares.callback(executor.shutdown, wait=False, cancel_futures=True)
            lost = _attempt(executor, function, left, found, advance)
            if lost is None:
                return [found[index] for index in range(len(tasks))]
    if isinstance(lost, BrokenProcessPool):
        cause = "because its worker died each time. Check that a worker has enough memory"
    else:
        cause = f"({type(lost).__name__}: {lost}). Check that its workers are running and have netepi_sym"
    raise SolveError(
        f"The executor could not finish {len(tasks) - len(found)} of {len(tasks)} tasks {cause}. "
        "With checkpoint= (--checkpoint), what was finished is kept for the next try."
    ) from lost


def _spare_pool(left: int) -> futures.Executor:
    """A process pool takes no more tasks once a worker has died, so another stands in for it.

    It has one worker, because the usual cause is a lack of memory. Running the tasks in this
    process instead could end the user's session in the same way.
    """
    warnings.warn(
        f"A worker died, which ends its process pool. One new process takes over the {left} tasks left.",
        NetepiWarning,
        stacklevel=2,
    )
    return futures.ProcessPoolExecutor(1)


def _as_executor(executor: ExecutorLike) -> futures.Executor:
    if hasattr(executor, "get_executor"):  # a dask.distributed.Client
        return executor.get_executor(pure=False)
    if not hasattr(executor, "submit") or isinstance(executor, type):
        raise InputError(f"executor is {executor!r}. Give a concurrent.futures executor or a Dask Client.")
    return executor


def _attempt(
    executor: futures.Executor,
    function: Callable[[Task], Result],
    tasks: dict[int, Task],
    found: dict[int, Result],
    advance: Callable[[Task], object],
) -> Exception | None:
    """Add results to `found`, and return a failure that was not the task's own error, if there was one."""
    sent: dict[futures.Future[Result], int] = {}
    lost: Exception | None = None
    with contextlib.ExitStack() as cleanup:
        if isinstance(executor, futures.ProcessPoolExecutor):
            with contextlib.suppress(OSError):
                token = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="netepi-"))
                function = functools.partial(_while_wanted, token, function)
        try:
            for index, task in tasks.items():
                sent[future := executor.submit(function, task)] = index
                cleanup.callback(future.cancel)
        except RuntimeError as error:  # shut down, or broken
            lost = error
        while sent:
            done = futures.wait(sent, _HEED, futures.FIRST_COMPLETED).done
            # Results come first, so that they are kept if another task's error ends the job.
            for future in sorted(done, key=lambda future: future.cancelled() or bool(future.exception())):
                index = sent.pop(future)
                try:
                    found[index] = future.result()
                except NetepiError:
                    raise
                except Exception as error:
                    lost = error
                else:
                    advance(tasks[index])
    return lost


def _while_wanted(token: str, function: Callable[[Task], Result], task: Task) -> Result:
    """Run a task in a worker process, and interrupt it as Ctrl-C does once the folder `token` is gone.

    A process pool cannot cancel the tasks that it has started or queued, and waits for them as it closes.
    """
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(_HEED):
            if not os.path.exists(token):
                _thread.interrupt_main()
                return

    if not os.path.exists(token):
        raise futures.CancelledError
    # A worker that was started in the background ignores the signal, and then it could not be stopped.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        return function(task)
    finally:
        ended.set()
        watcher.join()
        signal.signal(signal.SIGINT, handler)


@contextlib.contextmanager
def progress_bar(total: int, unit: str, shown: bool | None = None) -> Iterator[Callable[[int], object]]:
    """A function that advances a bar on standard error.

    By default the bar shows in a terminal or a notebook, once the work has taken half a second.
    """
    watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
    if not (watched if shown is None else shown):
        yield lambda amount: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, delay=0 if shown else 0.5, leave=bool(shown)) as bar:
        yield bar.update


@contextlib.contextmanager
def dask_executor(address: str | None) -> Iterator[ExecutorLike | None]:
    """An executor on the Dask scheduler at an address; None without an address."""
    if address is None:
        yield None
        return
    distributed = optional("distributed", "all")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r} ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {address!r} has no workers. Start one with `dask worker ADDRESS`."
            ) from None
        yield _as_executor(client)

"""Running independent tasks here, on any concurrent.futures executor, or on a Dask cluster."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import Any, TypeVar

from netepi_sym.errors import InputError, NetepiError, SolveError, optional

Task = TypeVar("Task")
Result = TypeVar("Result")

_ATTEMPTS = 3


def cores() -> int:
    """How many processors this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    executor: Any = None,
    advance: Callable[[Task], object] = lambda task: None,
) -> list[Result]:
    """The function's result for each task, in order. `advance` hears of each task as it ends.

    With an executor, the function and the tasks must be picklable. A task that is lost with its
    worker is sent again, so tasks must have no side effects.
    """
    if executor is None:
        results = []
        for task in tasks:
            results.append(function(task))
            advance(task)
        return results
    executor = _as_executor(executor)
    found: dict[int, Result] = {}
    for _ in range(_ATTEMPTS):
        left = {index: task for index, task in enumerate(tasks) if index not in found}
        lost = _attempt(executor, function, left, found, advance)
        if lost is None:
            return [found[index] for index in range(len(tasks))]
    raise SolveError(
        f"The executor could not finish {len(tasks) - len(found)} of {len(tasks)} tasks "
        f"({type(lost).__name__}: {lost}). Check that its workers are running and have netepi_sym installed."
    ) from lost


def _as_executor(executor: Any) -> Any:
    if hasattr(executor, "get_executor"):  # a dask.distributed.Client
        return executor.get_executor(pure=False)
    if not hasattr(executor, "submit") or isinstance(executor, type):
        raise InputError(f"executor is {executor!r}. Give a concurrent.futures executor or a Dask Client.")
    return executor


def _attempt(
    executor: Any,
    function: Callable[[Task], Result],
    tasks: dict[int, Task],
    found: dict[int, Result],
    advance: Callable[[Task], object],
) -> Exception | None:
    """Add results to `found`, and return a failure that was not the task's own error, if there was one."""
    sent: dict[futures.Future[Result], int] = {}
    lost: Exception | None = None
    try:
        try:
            for index, task in tasks.items():
                sent[executor.submit(function, task)] = index
        except RuntimeError as error:  # shut down, or broken
            lost = error
        for future in futures.as_completed(sent):
            try:
                found[sent[future]] = future.result()
            except NetepiError:
                raise
            except Exception as error:
                lost = error
            else:
                advance(tasks[sent[future]])
    finally:
        for future in sent:
            future.cancel()
    return lost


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
def dask_executor(address: str | None) -> Iterator[Any]:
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

"""Running tasks in order on threads, on processes or on a Dask cluster."""

import asyncio
import os
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from itertools import islice
from typing import TypeVar

from cdsql.errors import Error, InputError

T = TypeVar("T")
Result = TypeVar("Result")

_TASKS_IN_FLIGHT = 16


def executor_for(stack: ExitStack, executor: object, threads_would_help: bool) -> Executor:
    """Return what the user gave as an `Executor`, or else a pool of threads that closes with the stack."""
    if executor is None:
        return stack.enter_context(ThreadPoolExecutor(usable_cores() if threads_would_help else 1))
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if not isinstance(executor, Executor):
        raise InputError(f"executor={executor!r} must be a concurrent.futures.Executor or a dask.distributed.Client.")
    return executor


def in_order(executor: Executor, work: Callable[[T], Result], tasks: Iterator[T]) -> Iterator[Result]:
    """Yield each task's result in turn, with few enough tasks out that they never pile up."""
    running: deque[Future[Result]] = deque()
    try:
        while True:
            waiting = list(islice(tasks, _TASKS_IN_FLIGHT - len(running)))
            try:
                running.extend(executor.submit(work, task) for task in waiting)
                if not running:
                    return
                result = running.popleft().result()
            except (Exception, asyncio.CancelledError) as error:
                if isinstance(executor, ThreadPoolExecutor):
                    raise  # a thread cannot be lost, so this is the work's own exception
                cause = f"{type(error).__name__}: {error}".removesuffix(": ")
                raise Error(
                    f"The scenarios did not finish: a worker or the cluster was lost, could not be sent its work, "
                    f"or failed ({cause})."
                ) from error
            yield result
    finally:
        for future in running:
            with suppress(RuntimeError, OSError):  # its cluster may be gone
                future.cancel()


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def progress_bar(stack: ExitStack, total: int, label: str) -> Callable[[int, int], None]:
    """Return a function of the steps done and their number, which shows them on standard error."""
    try:
        from tqdm import tqdm
    except ImportError:
        return lambda done, total: print(f"\r{done / total:4.0%}", end="\n" if done == total else "", file=sys.stderr)
    bar = stack.enter_context(tqdm(total=total, unit="step", desc=label))
    return lambda done, total: bar.update()

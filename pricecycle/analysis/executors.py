"""Runs tasks here, on a `concurrent.futures` executor or on a Dask cluster."""

import signal
import sys
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from itertools import chain, islice
from typing import Any, TypeVar

from pricecycle.symbolic.errors import ModelError, quoted

Key = TypeVar("Key")
Result = TypeVar("Result")

_IN_FLIGHT = 512
_WINDOWS_WORKERS = 61  # Windows waits on 63 handles at most, and the pool needs two.


def process_pool(workers: int) -> Executor:
    """Return a pool of that many fresh processes, or of as many as the platform allows."""
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    if sys.platform == "win32" and workers > _WINDOWS_WORKERS:
        warnings.warn(f"Windows allows {_WINDOWS_WORKERS} workers. Using those.", stacklevel=2)
        workers = _WINDOWS_WORKERS
    # Ctrl-C reaches the workers too, and should end them without a traceback each.
    quiet = (signal.SIGINT, signal.SIG_DFL)
    return ProcessPoolExecutor(workers, get_context("spawn"), signal.signal, quiet)


def as_executor(executor: Any) -> Executor | None:
    if executor is None or isinstance(executor, Executor):
        return executor
    if hasattr(executor, "get_executor"):  # A Dask client, which reruns a lost worker's tasks.
        return executor.get_executor(pure=False)
    raise ModelError(
        f"executor must be a concurrent.futures executor or a Dask client, not {quoted(executor)}."
    )


def completed(
    tasks: Iterator[tuple[Key, Callable[[], Result]]], executor: Executor | None
) -> Generator[tuple[Key, Result], None, None]:
    """Yield each task's key and result when ready. If the executor fails, run the rest here."""
    running: dict[Future[Result], tuple[Key, Callable[[], Result]]] = {}
    unsent = []
    try:
        while executor is not None:
            for key, task in islice(tasks, _IN_FLIGHT - len(running)):
                unsent = [(key, task)]
                running[executor.submit(task)] = key, task
                unsent = []
            if not running:
                return
            # `wait` does not wake for a future that was cancelled before it began.
            wait(running, timeout=1, return_when=FIRST_COMPLETED)
            for future in [future for future in running if future.done()]:
                result = future.result()
                yield running.pop(future)[0], result
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        warnings.warn(f"The executor failed ({cause}). Solving the rest here.", stacklevel=5)
    finally:
        for future in running:
            future.cancel()
    for key, task in chain(running.values(), unsent, tasks):
        yield key, task()

"""The options that share a command's work out to local processes or to a cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from pricecycle.analysis.executors import process_pool
from pricecycle.cli.options import Text, text_option
from pricecycle.cli.output import say_warnings
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.limits import whole_number

_WORK = "Parallel work"
_MOST_WORKERS = 256
_CONNECT_SECONDS = 5

Workers = Annotated[int | None, text_option("N", _WORK, "Use this many local cores.")]
Scheduler = Annotated[Text, text_option("ADDRESS", _WORK, "Use this Dask cluster.")]


@contextmanager
def executor_for(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """Yield the pool or the cluster that the options ask for, or None to work in this process."""
    if workers is not None and scheduler is not None:
        raise ModelError("--workers and --scheduler cannot be combined.")
    if scheduler is not None:
        with _client(scheduler) as client:
            yield client
    elif workers is None or whole_number("--workers", workers, 1, _MOST_WORKERS) == 1:
        yield None
    else:
        with process_pool(workers) as pool:
            yield pool


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    if not address.strip():
        raise ModelError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ModelError(f"--scheduler: cannot reach {quoted(address)}: {error}") from None
    if not client.nthreads():
        say_warnings(["the cluster has no workers yet. Waiting for one."])
    return client

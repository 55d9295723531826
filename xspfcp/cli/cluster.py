"""Where the command line computes, and its progress bar."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Any

import dask
import xarray as xr
from dask.diagnostics import ProgressBar

from xspfcp.errors import InputError, missing_extra

Compute = Callable[[xr.Dataset], xr.Dataset]


def _lean_workers() -> dict[str, Any]:
    """Turn off what costs a worker time and serves only a dashboard, or a cluster that lives long.

    With a trim threshold, glibc gives every array back to the system at once, and the next block
    has to fetch its pages anew.
    """
    key = "distributed.nanny.pre-spawn-environ"
    environment = {k: v for k, v in dask.config.get(key).items() if k != "MALLOC_TRIM_THRESHOLD_"}
    return {key: environment, "distributed.worker.profile.enabled": False}


def _on_cluster(result: xr.Dataset) -> xr.Dataset:
    from distributed import progress

    if sys.stderr.isatty() and result.chunks:
        result = result.persist()
        with redirect_stdout(sys.stderr):
            progress(result, notebook=False)
    return result.compute()


@contextmanager
def engine(workers: int | None, scheduler: str | None) -> Iterator[Compute]:
    """Start or join a cluster if one is asked for, and give the function that computes a result."""
    with ExitStack() as stack:
        if workers is None and scheduler is None:
            if sys.stderr.isatty():
                stack.enter_context(ProgressBar(minimum=1, out=sys.stderr))
            yield xr.Dataset.compute
            return
        if workers is not None and workers < 1:
            raise InputError(f"--workers {workers} is out of range. Give 1 or more.")
        try:
            from distributed import Client, LocalCluster
        except ImportError as error:
            raise missing_extra("a cluster", "distributed", "cluster") from error
        stack.enter_context(dask.config.set(_lean_workers()))
        address = scheduler or stack.enter_context(
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                # With None, the scheduler still asks for port 8787, and warns if that is taken.
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            stack.enter_context(Client(address))
        except (OSError, ValueError) as error:
            raise InputError(
                f"no dask scheduler answers at {scheduler}. Start one with 'dask scheduler', and "
                "give the address that it prints."
            ) from error
        yield _on_cluster

"""Sending slices to a Dask cluster, which reruns those of a worker that dies.

Files are read and written here, so the workers need no access to them.
"""

import logging
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from functools import partial
from typing import Any

from csimage import __version__
from csimage.errors import InputError
from csimage.imaging.options import Options
from csimage.imaging.pipeline import reconstruct_scan
from csimage.imaging.result import Callback, Result
from csimage.imaging.scan import Scan
from csimage.imaging.stack import Workers
from csimage.threads import serial

CONNECT_SECONDS = 10
_POLL_SECONDS = 0.5
_MOST_SLICES_IN_FLIGHT = 128
# Without both, Dask's programs listen on every interface: for tasks, and for their status pages.
_LOOPBACK = "--host 127.0.0.1 --dashboard-address 127.0.0.1:0"


class ClusterLostError(ConnectionError):
    """The scheduler went away, which is no fault of any one input."""

    def __init__(self) -> None:
        super().__init__("the Dask scheduler was lost: start it again, then repeat this command")


@contextmanager
def workers(address: str | None, remark: Callable[[str], None]) -> Iterator[Workers]:
    """The workers of the scheduler at `address`, or with no address this machine's cores."""
    if address is None:
        yield Workers()
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        with _connect(address) as client:
            cluster = _Cluster(client, remark)
            try:
                _check_versions(client)  # before any wait, and again for the workers that ended it
                cluster.await_worker()
                _check_versions(client)
            except (OSError, CancelledError, RuntimeError):
                raise ClusterLostError from None
            yield Workers(cluster.spread, cluster.solve, cluster.width)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install it with pip install 'csimage[cluster]'") from None
    # Dask reports a lost connection by logging tracebacks; here it becomes one line.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        if address.strip():  # given none, Dask would start a cluster of its own
            return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        pass
    raise InputError(
        f"no Dask scheduler answers at {address!r}: start one with "
        f"`dask scheduler {_LOOPBACK}`, and give the address that it prints"
    )


def _check_versions(client: Any) -> None:
    """The scheduler unpickles each task on its way to a worker, so it needs csimage too."""

    # A function of the module could not be unpickled where csimage is missing; this one is sent by value.
    def installed() -> str:
        try:
            return f"csimage {__import__('csimage').__version__}"
        except ImportError:
            return "no csimage"

    found = {f"scheduler at {client.scheduler.address}": client.run_on_scheduler(installed)}
    found |= {f"worker at {at}": version for at, version in client.run(installed, on_error="ignore").items()}
    for machine, version in found.items():
        if version != installed():
            raise InputError(f"the {machine} has {version}: install csimage {__version__} there")


class _Cluster:
    """Each slice in flight has a thread here, which reads it, waits for its result and stores that."""

    def __init__(self, client: Any, remark: Callable[[str], None]) -> None:
        self._client, self._remark = client, remark
        self._thread = threading.local()
        self._leaving = threading.Event()
        self.width = 1

    def await_worker(self) -> None:
        if not self._client.nthreads():
            address = self._client.scheduler.address
            flags = _LOOPBACK if "//127." in address else _LOOPBACK.replace("127.0.0.1", "ITS-ADDRESS", 1)
            line = f"dask worker {address} {flags}"
            self._remark(f"Waiting for a worker: start one with `{line}`")
            while not self._client.nthreads():
                if self._client.status != "running":
                    raise ClusterLostError
                time.sleep(_POLL_SECONDS)
        # Twice the threads, so that a worker's next slice travels while it computes; and room for latecomers.
        self.width = min(max(2 * sum(self._client.nthreads().values()), 8), _MOST_SLICES_IN_FLIGHT)

    def spread(self, function: Callable[[Any], None], items: Sequence[Any]) -> None:
        if getattr(self._thread, "is_spread", False):
            for item in items:
                function(item)
            return
        pool = ThreadPoolExecutor(self.width, initializer=lambda: setattr(self._thread, "is_spread", True))
        try:
            for future in as_completed([pool.submit(function, item) for item in items]):
                future.result()
        except (KeyboardInterrupt, ClusterLostError):
            self._leaving.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    def solve(self, scan: Scan, options: Options, *, maps: Any, callback: Callback | None) -> Result:
        """`reconstruct_scan`, but that nothing can follow its iterations from here."""
        from distributed import KilledWorker

        future = self._submit(scan, options, maps)
        while not self._leaving.is_set():
            try:
                return future.result(_POLL_SECONDS)
            except TimeoutError:
                if self._client.status != "running":
                    break
            except KilledWorker:
                raise InputError("every worker that took it died: give the workers more memory") from None
            except (CancelledError, OSError):
                break
        raise ClusterLostError

    def _submit(self, scan: Scan, options: Options, maps: Any) -> Any:
        try:
            # Dask looks inside tuples and dataclasses for work to do, but not inside a partial.
            return self._client.submit(partial(_solve_on_one_thread, scan, options, maps), pure=False)
        except Exception:
            if self._client.status == "running":
                raise
            raise ClusterLostError from None


def _solve_on_one_thread(scan: Scan, options: Options, maps: Any) -> Result:
    try:
        with serial():  # a worker has a thread for each of its cores already
            return reconstruct_scan(scan, options, maps=maps)
    except OSError as error:  # as it stands, it would look like the client's own lost connection
        raise InputError(f"a worker failed with {type(error).__name__}: {error}") from None

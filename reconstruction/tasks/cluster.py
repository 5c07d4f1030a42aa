"""A dask.distributed cluster as an Executor. Dask does the scheduling, and reruns a dead worker's parts."""

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
from typing import Any

from devices.errors import InputError, SparsescanError, require

_CONNECT_S = 10


class Cluster:
    """A connection to a scheduler, for any number of threads. Slices travel as arrays, not as files."""

    def __init__(self, address: str) -> None:
        self._dask = require("distributed", "cluster", "--scheduler")
        import dask

        # A part carries its measurements on purpose, and errors are reported by whoever catches them.
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"})
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self.address = address
        try:
            if not address.strip():
                raise ValueError("Dask would start a cluster of its own")
            self._client: Any = self._dask.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"--scheduler takes an address such as tcp://HOST:8786, not '{address}'"
            ) from error
        except (OSError, RuntimeError) as error:
            raise SparsescanError(
                f"no Dask scheduler answers at {address}: check it, or start one with 'dask scheduler'"
            ) from error

    @property
    def connected(self) -> bool:
        return bool(self._client.status == "running")

    def threads(self) -> int:
        """How many parts the cluster can work on at once, now."""
        return sum(self._client.nthreads().values())

    @contextmanager
    def executor(self) -> Iterator[Executor]:
        """An executor whose unfinished parts are dropped on leaving."""
        executor = self._client.get_executor(pure=False)
        try:
            yield executor
        except self._dask.KilledWorker as error:
            raise SparsescanError(
                "one part of this file ended every Dask worker that tried it: give the workers more memory"
            ) from error
        except Exception as error:
            if self.connected and not isinstance(error, CancelledError):
                raise
            raise SparsescanError(
                f"lost the Dask scheduler at {self.address}: restart it and run again"
            ) from error
        finally:
            if self.connected:
                executor.shutdown(wait=False)

    def close(self) -> None:
        self._client.close()

"""A Dask cluster as a backend. Imported only when a client is given."""

import contextlib
import threading
import time
import warnings
from concurrent.futures import BrokenExecutor, Future
from typing import Any

from distributed import Client, KilledWorker, SchedulerPlugin, WorkerPlugin

from robinmc.errors import InputError
from robinmc.run import shipping
from robinmc.run.backends import Job, Remote
from robinmc.run.shipping import Parcel

_REFRESH_SECONDS = 2.0
_PATIENCE_SECONDS = 10.0


class _Delivery(WorkerPlugin):
    """The scheduler hands a plugin to every worker once, also to one that joins or restarts."""

    def __init__(self, parcel: Parcel) -> None:
        self.parcel = parcel

    def setup(self, worker: Any) -> None:
        shipping.delivered[self.parcel.key] = self.parcel.content

    def teardown(self, worker: Any) -> None:
        shipping.forget(self.parcel.key)


class _Withdrawal(SchedulerPlugin):
    """Takes a job off the workers if its client closes, or dies, before it can do so itself."""

    def __init__(self, key: str, owner: str) -> None:
        self.key, self.owner = key, owner

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self.owner:
            scheduler.remove_plugin(self.key)
            scheduler.loop.add_callback(self._withdraw, scheduler)

    async def _withdraw(self, scheduler: Any) -> None:
        with contextlib.suppress(OSError, ValueError):
            await scheduler.unregister_worker_plugin(None, self.key)


class Cluster(Remote):
    """The workers of a Dask client. Dask itself runs again the chunks of a worker that dies."""

    failures = (*Remote.failures, KilledWorker)

    def __init__(self, client: Client) -> None:
        if client.asynchronous or client.status != "running":
            raise InputError("the Dask client must be connected, and not asynchronous")
        super().__init__(1, client.get_executor(pure=False))
        self._client = client
        self._refreshed = -_REFRESH_SECONDS
        self._warn_at: float | None = time.monotonic() + _PATIENCE_SECONDS
        self.refresh()

    def submit(self, job: Job, chunk: Any, abandoned: threading.Event, resend: bool) -> Future:
        self._check_connected()
        return super().submit(job, chunk, abandoned, resend)

    def refresh(self) -> None:
        """Follow a cluster that grows or shrinks, as one in a batch queue does."""
        self._check_connected()
        now = time.monotonic()
        if now < self._refreshed + _REFRESH_SECONDS:
            return
        self._refreshed = now
        try:
            threads = sum(self._client.nthreads().values())
        except OSError as error:
            raise BrokenExecutor(f"the scheduler does not answer: {error}") from error
        # Twice over, to hide the round trip through the scheduler.
        self.slots = 2 * max(threads, 1)
        if threads:
            self._warn_at = now + _PATIENCE_SECONDS
        elif self._warn_at is not None and now > self._warn_at:
            self._warn_at = None
            warnings.warn("the Dask cluster has no workers: waiting for one", stacklevel=2)

    def _check_connected(self) -> None:
        if self._client.status != "running":
            raise BrokenExecutor("the Dask client has lost its scheduler")

    def _deliver(self, parcel: Parcel) -> None:
        # A worker that dies just now breaks the broadcast. Any that missed it will ask.
        with contextlib.suppress(OSError):
            self._client.register_plugin(_Withdrawal(parcel.key, self._client.id), name=parcel.key)
            self._client.register_plugin(_Delivery(parcel), name=parcel.key)

    def _withdraw(self, parcel: Parcel) -> None:
        if self._client.status == "running":
            with contextlib.suppress(OSError, ValueError, KeyError):
                self._client.unregister_worker_plugin(parcel.key)
            with contextlib.suppress(OSError, ValueError):
                self._client.unregister_scheduler_plugin(parcel.key)

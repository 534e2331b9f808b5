"""Compute blocks on dask.distributed. Workers read the input and the scratch files from a shared file system."""

import asyncio
import logging
import os
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Any

from demultiple_cli import __version__
from demultiple_cli.blocks import worker
from demultiple_cli.blocks.scratch import Scratch
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

# Seconds to wait
CONNECTING = 4
BETWEEN_CHECKS = 2
FOR_AN_ANSWER = 30
FOR_A_TRANSFER = 10  # doubled whenever that was too short
FOR_WORKERS = 3600


@contextmanager
def connect(address: str) -> Iterator["Cluster"]:
    try:
        from distributed import Client
    except ImportError:
        raise DemultipleError("--scheduler needs Dask; install it with: pip install 'demultiple[cluster]'") from None
    if not log.isEnabledFor(logging.DEBUG):  # Dask logs tracebacks of faults that get one line here
        for name in ("distributed", "distributed.client", "tornado", "asyncio"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        warnings.filterwarnings("ignore", module="distributed")
    mismatch = _version_mismatch(address)
    try:
        client = _within(2 * CONNECTING, lambda: Client(address, timeout=CONNECTING, set_as_default=False))
    except Exception as error:  # another version fails in ways that cannot be listed
        raise (DemultipleError(mismatch) if mismatch else _no_answer(address)) from error
    if mismatch:
        log.warning("%s", mismatch)
    try:
        yield Cluster(client, address, mismatch)
    finally:
        with suppress(OSError, CancelledError):
            client.close(timeout=BETWEEN_CHECKS)


def _version_mismatch(address: str) -> str | None:
    """What to say if the scheduler's Dask is not ours. Every version answers this question, even if no other."""
    import distributed
    from distributed.comm import get_address_host_port
    from distributed.security import Security

    async def ask() -> Any:
        security = Security().get_connection_args("client")
        async with distributed.rpc(address, timeout=CONNECTING, connection_args=security) as scheduler:
            return await scheduler.versions()

    try:
        get_address_host_port(address)
    except (ValueError, TypeError, NotImplementedError) as error:
        raise ParameterError(f"--scheduler {address} is no address such as tcp://host:8786: {error}") from None
    try:
        theirs = _within(2 * CONNECTING, lambda: asyncio.run(ask()))["packages"]["distributed"]
    except Exception:  # silence, or the answer of some other program
        raise _no_answer(address) from None
    if theirs == distributed.__version__:
        return None
    return (
        f"the scheduler at {address} runs Dask version {theirs}, but this command has {distributed.__version__}; "
        "install the same version of dask and distributed on both"
    )


def _no_answer(address: str) -> DemultipleError:
    return DemultipleError(
        f"no Dask scheduler answers at {address}; start one with `dask scheduler`, or check the address"
    )


def _within(seconds: float, function: Callable[[], Any]) -> Any:
    """Raises TimeoutError. Dask's own timeout does not cover a peer that accepts a connection and says nothing."""
    outcome: Future[Any] = Future()

    def call() -> None:
        try:
            outcome.set_result(function())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return outcome.result(seconds)


class Cluster:
    def __init__(self, client: Any, address: str, mismatch: str | None = None) -> None:
        self._client, self.address, self._mismatch = client, address, mismatch
        self._idle_since: float | None = None

    def compute(self, stage: Stage, blocks: Sequence[Array], room: int, scratch: Scratch) -> Iterator[Array]:
        """The samples of each block, in order. A worker computes at most `room` blocks at once.

        Dask computes again whatever a lost worker held, because each task is complete in itself.
        """
        import cloudpickle

        if not blocks:
            return
        file = scratch.file()
        file.write(0, memoryview(cloudpickle.dumps(stage.compute)))
        scratch.publish()
        ticket = worker.Ticket(str(file.path), file.size, __version__, room)
        with self._translating_faults():
            yield from self._gather(ticket, deque(blocks))
        with suppress(OSError):
            self._client.run(worker.forget, ticket.path, on_error="ignore", callback_timeout=BETWEEN_CHECKS)

    def _gather(self, ticket: worker.Ticket, blocks: deque[Array]) -> Iterator[Array]:
        running: deque[Any] = deque()
        patience = FOR_A_TRANSFER
        while blocks or running:
            window = 2 * max(1, self._threads())  # results wait on the workers until their turn
            while blocks and len(running) < window:
                key = f"demultiple-{os.urandom(16).hex()}"
                running.append(self._client.submit(worker.compute_block, tuple(ticket), blocks.popleft(), key=key))
            ready = running[0].done()
            try:
                samples = running[0].result(patience if ready else BETWEEN_CHECKS)
            except TimeoutError:
                if running[0].status == "error":
                    raise
                patience *= 2 if ready else 1
                continue
            running.popleft()
            yield samples if samples.flags.writeable else samples.copy()

    def _threads(self) -> int:
        """Threads on all workers now. Asking also shows that the scheduler is alive."""
        if self._client.status != "running":
            raise CancelledError
        count = sum(self._client.sync(self._client.scheduler.ncores, callback_timeout=FOR_AN_ANSWER).values())
        if count:
            self._idle_since = None
        elif self._idle_since is None:
            self._idle_since = monotonic()
            log.warning("the scheduler at %s has no workers; waiting for `dask worker` to join", self.address)
        elif monotonic() - self._idle_since > FOR_WORKERS:
            raise DemultipleError(f"the scheduler at {self.address} has had no workers for an hour; start some")
        return int(count)

    @contextmanager
    def _translating_faults(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            raise DemultipleError(
                "one block killed several Dask workers in turn; give them more memory, or lower --memory"
            ) from None
        except ImportError as error:
            raise DemultipleError(f"{error} on the cluster; install demultiple for its scheduler and workers") from None
        except Exception as error:
            if self._mismatch and not isinstance(error, DemultipleError):
                raise DemultipleError(self._mismatch) from None
            if isinstance(error, CancelledError | TimeoutError) or self._is_lost(error):
                raise DemultipleError(
                    f"lost the Dask scheduler at {self.address}; start it again and rerun (--checkpoint keeps the work)"
                ) from None
            raise

    def _is_lost(self, error: Exception) -> bool:
        from distributed.comm import CommClosedError

        return self._client.status != "running" or isinstance(error, CommClosedError | ConnectionError)

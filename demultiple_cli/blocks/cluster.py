"""Compute blocks on dask.distributed. Workers read the input and the scratch files from a shared file system."""

import asyncio
import logging
import math
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Any

from demultiple_cli import __version__
from demultiple_cli.blocks import worker
from demultiple_cli.blocks.dispatch import Dispatch
from demultiple_cli.blocks.scratch import Scratch
from demultiple_cli.doubts import DOUBT
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.messages import AUDIENCE, log
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Array

# Seconds to wait
CONNECTING = 4
BETWEEN_CHECKS = 2
BETWEEN_LOOKS = 0.5  # at the workers
FOR_AN_ANSWER = 30
FOR_A_TRANSFER = 10  # doubled whenever that was too short
FOR_WORKERS = 3600


@contextmanager
def connect(address: str) -> Iterator["Cluster"]:
    try:
        from distributed import Client
    except ImportError:
        raise DemultipleError("--scheduler needs Dask; install it with: pip install 'dask[distributed]'") from None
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
        self._running: dict[str, int] = {}  # threads by worker
        self._paused: dict[str, float] = {}  # since when
        self._asked, self._idle_since = -math.inf, math.inf
        self._said: set[str] = set()

    def compute(
        self, stage: Stage, blocks: Sequence[Array], room: int, scratch: Scratch, memory: int
    ) -> Iterator[Array]:
        """The samples of each block, in order. A worker computes at most `room` blocks at once.

        Dask computes again whatever a lost worker held, because each task is complete in itself.
        """
        import cloudpickle

        if not blocks:
            return
        file = scratch.file()
        file.write(0, memoryview(cloudpickle.dumps((stage.compute, memory))))
        scratch.publish()
        ticket = worker.Ticket(str(file.path), file.size, __version__, room)
        with self._translating_faults():
            dispatch = Dispatch(self._client, ticket, blocks)
            for _ in blocks:
                samples, warned = self._next(dispatch)
                for message, doubt in warned:
                    self._warn_once(message, doubt)
                yield samples if samples.flags.writeable else samples.copy()
        with suppress(OSError):
            self._client.run(worker.forget, ticket.path, on_error="ignore", callback_timeout=BETWEEN_CHECKS)

    def _next(self, dispatch: Dispatch) -> tuple[Array, worker.Warnings]:
        patience = FOR_A_TRANSFER
        while True:
            self._watch_workers()
            dispatch.send(self._running, set(self._paused))
            if (future := dispatch.next_finished(BETWEEN_LOOKS)) is None:
                continue
            try:
                result: tuple[Array, worker.Warnings] = future.result(patience)
            except TimeoutError:
                if future.status == "error":
                    raise
                patience *= 2
                continue
            dispatch.advance()
            return result

    def _watch_workers(self) -> None:
        """Learn which workers run and which are paused. Asking also shows that the scheduler is alive."""
        if self._client.status != "running":
            raise CancelledError
        if (now := monotonic()) - self._asked < BETWEEN_LOOKS:
            return
        scheduler, self._asked = self._client.scheduler, now
        everyone, self._running = (
            self._client.sync(ask, callback_timeout=FOR_AN_ANSWER)
            for ask in (scheduler.ncores, scheduler.ncores_running)
        )
        self._paused = {address: self._paused.get(address, now) for address in everyone.keys() - self._running.keys()}
        for address, since in self._paused.items():
            if now - since > BETWEEN_CHECKS:  # a worker that starts or leaves is not running either, but briefly
                self._warn_once(
                    f"the Dask worker at {address} is paused, as it is near its memory limit; "
                    "raise that limit, or lower --memory"
                )
        if not everyone and not self._running:
            self._warn_once(f"the scheduler at {self.address} has no workers; waiting for `dask worker` to join")
        self._idle_since = math.inf if self._running else min(self._idle_since, now)
        if now - self._idle_since > FOR_WORKERS:
            raise DemultipleError(f"the scheduler at {self.address} has had no running worker for an hour; start some")

    def _warn_once(self, message: str, doubt: bool = False) -> None:
        if message not in self._said and AUDIENCE.get().listening:
            self._said.add(message)
            log.warning("%s", message, extra=DOUBT if doubt else None)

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

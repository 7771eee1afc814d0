"""Runs independent jobs here or on an executor, and yields their results in order."""

from __future__ import annotations

import multiprocessing
import time
import uuid
import weakref
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

from ..events import Event, Notice
from ..logic.solver import Watch
from .common.context import Emit

Job = TypeVar("Job")
Output = TypeVar("Output")
# A worker process takes a second or two to start, so it would be no help with shorter work.
_SECONDS_WORTH_A_POOL = 3.0
_WORKER_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# Workers that are threads of this process can be stopped along with the search.
_watches: weakref.WeakValueDictionary[str, Watch] = weakref.WeakValueDictionary()


def run_in_order(
    work: Callable[[Job, Watch, Emit], Output],
    jobs: Sequence[Callable[[], Job]],
    executor: Any,
    watch: Watch,
    emit: Emit,
) -> Generator[Output, None, None]:
    """Each job is made only as it starts, so that it can use what earlier results showed."""
    done, started = 0, time.monotonic()
    while done < len(jobs) and executor is None and not _pool_pays(done, len(jobs), started):
        yield work(jobs[done](), watch, emit)
        done += 1
        started = time.monotonic() if done == 1 else started  # the first job pays for the imports
    if done == len(jobs):
        return
    with ExitStack() as cleanup:
        futures: list[Any] = []
        # Our own pool works from the last job back, and this process goes on until they meet.
        order = 1 if (is_users := executor is not None) else -1
        if is_users:
            cleanup.callback(lambda: [future.cancel() for future in filter(None, futures)])
        else:
            from loky import ProcessPoolExecutor

            workers = max(min(_cores(), len(jobs) - done) - 1, 1)
            executor = ProcessPoolExecutor(workers, env=_WORKER_ENVIRONMENT)
            # No cancelling first: loky logs a traceback if it shuts down with a cancelled future.
            cleanup.callback(executor.shutdown, wait=True, kill_workers=True)
        _watches[token := uuid.uuid4().hex] = watch
        futures += [_submit(executor, work, job(), token, watch) for job in jobs[done:][::order]]
        for job, future in zip(jobs[done:], futures[::order], strict=True):
            is_awaited = is_users or future is None or future.done()
            if (outcome := _result(future, watch) if is_awaited else None) is None:
                if is_awaited:
                    emit(Notice("A worker gave no result, so its job runs here instead."))
                yield work(job(), watch, emit)
                continue
            for event in outcome[1]:
                emit(event)
            yield outcome[0]


def _cores() -> int:
    from loky import cpu_count  # it knows of affinity and of a container's quota

    return int(cpu_count())


def _pool_pays(done: int, count: int, started: float) -> bool:
    if done < 2 or count - done < 2:
        return False
    if multiprocessing.parent_process() is not None:  # a worker starts no workers of its own
        return False
    left = (time.monotonic() - started) / (done - 1) * (count - done)
    return left > _SECONDS_WORTH_A_POOL and _cores() > 1


def _submit(executor: Any, work: Callable[..., Any], job: Any, token: str, watch: Watch) -> Any:
    import cloudpickle  # it can send a utility that was defined in a notebook

    try:
        return executor.submit(
            _work_elsewhere, cloudpickle.dumps((work, job)), token, watch.remaining
        )
    except Exception:
        return None


def _work_elsewhere(payload: bytes, token: str, seconds: float) -> tuple[Any, list[Event]]:
    import cloudpickle

    work, job = cloudpickle.loads(payload)
    events: list[Event] = []
    return work(job, _watches.get(token) or Watch(seconds), events.append), events


def _result(future: Any, watch: Watch) -> tuple[Any, list[Event]] | None:
    """None if the job failed in any way: run here, it either succeeds or raises for all to see."""
    while future is not None and not future.done():
        watch.check()
        time.sleep(0.005)
    watch.check()
    with suppress(Exception, CancelledError):
        return future.result()  # type: ignore[no-any-return]
    return None

"""Pools of worker processes."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor


def worker_pool(workers: int) -> ProcessPoolExecutor:
    """Workers leave Ctrl-C to their parent. They are spawned, as forking threads is unsafe."""
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(workers, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))


def close(pool: ProcessPoolExecutor) -> None:
    """Without waiting for running work, which `shutdown` alone would do at exit."""
    for process in list((pool._processes or {}).values()):
        process.kill()
    pool.shutdown(cancel_futures=True)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

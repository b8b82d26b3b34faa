"""Running someone else's code: a time limit, and errors told at their line, not ours."""

import ctypes
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

from invariants.target.ownership import agents_frame
from ucbadv.errors import InputError


class Stalled(BaseException):
    """The time limit passed. Not an Exception, so that an agent's `except` does not swallow it."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raise Stalled in this thread after `seconds`, and again if the first is caught."""
    thread, finished = threading.get_ident(), threading.Event()

    def on_signal(*_: object) -> None:
        if not finished.is_set():
            raise Stalled

    def watch() -> None:
        waited, tick = 0.0, min(seconds / 4, 0.5)
        while not finished.wait(tick):
            waited = 0 if _compiling(thread) else waited + tick
            if waited < seconds:
                continue
            if by_signal:  # which also ends a sleep or a wait for a lock
                signal.pthread_kill(thread, signal.SIGUSR1)
            else:
                interrupt = ctypes.pythonapi.PyThreadState_SetAsyncExc
                interrupt(ctypes.c_ulong(thread), ctypes.py_object(Stalled))

    by_signal = hasattr(signal, "pthread_kill") and thread == threading.main_thread().ident
    previous = signal.signal(signal.SIGUSR1, on_signal) if by_signal else None
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()
        if by_signal:
            signal.signal(signal.SIGUSR1, previous or signal.SIG_DFL)


def _compiling(thread: int) -> bool:
    """Compilation is slow, and not the agent's fault."""
    stack = traceback.walk_stack(sys._current_frames()[thread])
    return any(frame.f_globals.get("__name__", "").startswith("numba.") for frame, _ in stack)


def is_ours(error: BaseException) -> bool:
    """Whether this is no fault of the agent's: bad input, no memory, or trouble in our kernels."""
    modules = [
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)
    ]
    in_kernel = any(
        caller.startswith("ucbadv.engines.") and callee.startswith("numba.")
        for caller, callee in pairwise(modules)
    )
    refusal = isinstance(error, InputError) and not users_line(error)
    return in_kernel or refusal or isinstance(error, MemoryError)


def users_line(error: BaseException) -> str:
    """Where in the user's code this was raised, as "mine.py:12 in act: <the line>", or ""."""
    frames = traceback.extract_tb(error.__traceback__)
    if (index := agents_frame([frame.filename for frame in frames])) is None:
        return ""
    frame = frames[index]
    return f"{short_path(frame.filename)}:{frame.lineno} in {frame.name}: {frame.line}"


def describe(error: BaseException) -> str:
    if isinstance(error, SyntaxError):
        return f"SyntaxError: {error.msg}, at {short_path(error.filename or '')}:{error.lineno}"
    line = users_line(error)
    return f"{type(error).__name__}: {error}" + (f", at {line}" if line else "")


def short_path(path: str) -> str:
    return (
        str(Path(path).relative_to(Path.cwd())) if Path(path).is_relative_to(Path.cwd()) else path
    )

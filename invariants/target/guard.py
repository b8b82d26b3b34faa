"""Running someone else's code: a time limit, and errors told at their line, not ours."""

import ctypes
import os
import signal
import sys
import sysconfig
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import ucbadv
from ucbadv.errors import InputError

_OURS = (f"{Path(__file__).parents[1]}{os.sep}", f"{Path(ucbadv.__file__).parent}{os.sep}")
_LIBRARIES = (*(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")), "<frozen")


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
    foreign = [frame for frame in frames if not frame.filename.startswith(_OURS)]
    own = [frame for frame in foreign if not frame.filename.startswith(_LIBRARIES)]
    if not own:  # an installed agent is the first thing that we call
        own = [
            f for f in foreign if "importlib" not in f.filename and "contextlib" not in f.filename
        ][:1]
    if not own:
        return ""
    frame = own[-1]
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

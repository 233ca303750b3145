"""Computing in processes that can be stopped: by their limits of CPU time and memory, or at any moment.

On Linux they are forked from a template that has done its imports, so that one is replaced in milliseconds.
Elsewhere, and should the template die, each starts afresh.
"""

import gc
import multiprocessing
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle
from pathlib import Path
from typing import IO, Any, NoReturn, TypeAlias

from riskset.logs import configure_logs
from riskset.settings import Settings

# Takes a task, and the call that sends one message back.
Handler: TypeAlias = Callable[[Any, Callable[[Any], None]], None]
# Its work is inherited by every fork, so it must start no thread and open no connection.
Setup: TypeAlias = Callable[[Settings], Handler]


class Ended(Exception):
    """The process ended before its task did."""

    def __init__(self, code: int) -> None:
        super().__init__(f"exit code {code}" if code >= 0 else f"signal {-code}")
        self.out_of_time = sys.platform != "win32" and code == -signal.SIGPROF


class Process:
    """One thread talks to it, and any may stop it."""

    def __init__(self, pipe: Connection, end: Callable[[], int]) -> None:
        self._pipe, self._end = pipe, end
        self._ending = threading.Lock()
        self.exit_code: int | None = None

    def send(self, task: Any) -> None:
        try:
            self._pipe.send(task)
        except OSError:
            raise Ended(self.stop()) from None

    def receive(self) -> Any:
        try:
            return self._pipe.recv()
        except (EOFError, OSError):
            raise Ended(self.stop()) from None

    def has_spoken(self) -> bool:
        """One that is idle says nothing, unless by dying."""
        return self.exit_code is not None or self._pipe.poll()

    def stop(self) -> int:
        with self._ending:
            if self.exit_code is None:
                self.exit_code = self._end()
            return self.exit_code


class Pool:
    """Make it before this process has a thread or a connection to the database. It grows as far as it is used."""

    def __init__(self, settings: Settings, setup: Setup) -> None:
        self._settings, self._setup = settings, setup
        self._template = _Template(settings, setup) if sys.platform == "linux" else None
        self._idle: list[Process] = []
        self._choosing = threading.Lock()

    @contextmanager
    def lent(self) -> Iterator[Process]:
        """The process that was used last, as it is the warmest. One that is left in the middle of a task is ended."""
        process = self._take()
        try:
            yield process
        except BaseException:
            process.stop()
            raise
        self._idle.append(process)

    def _take(self) -> Process:
        with self._choosing:
            while self._idle:
                if not (process := self._idle.pop()).has_spoken():
                    return process
                process.stop()
        if self._template:
            with suppress(EOFError, OSError):
                return self._template.fork()
        return _spawn(self._settings, self._setup)


def keep_from_forks(file: IO[bytes] | socket.socket) -> None:
    """A pipe or a port stays open for as long as any copy of it does."""
    if sys.platform == "linux":
        os.register_at_fork(after_in_child=file.close)


@contextmanager
def cpu_limit(seconds: float) -> Iterator[None]:
    """The kernel ends this process once it has used so much more, whatever code it is in. Windows has no such timer."""
    if sys.platform == "win32":
        timer = threading.Timer(seconds, os._exit, [1])
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
    else:
        signal.setitimer(signal.ITIMER_PROF, seconds)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)


class _Template:
    """It alone reaps its forks, so that no id is signalled after its reuse. They all end when its maker does."""

    def __init__(self, settings: Settings, setup: Setup) -> None:
        self._orders, theirs = multiprocessing.Pipe()
        self._ordering = threading.Lock()
        if os.fork() == 0:
            self._orders.close()
            _never_returning(_take_orders, theirs, settings, setup)
        theirs.close()

    def fork(self) -> Process:
        with self._ordering:
            self._orders.send(None)
            pid = self._orders.recv()
            return Process(Connection(recv_handle(self._orders)), lambda: self._end(pid))

    def _end(self, pid: int) -> int:
        with self._ordering:
            try:
                self._orders.send(pid)
                return self._orders.recv()
            except (EOFError, OSError):
                return -signal.SIGKILL


def _take_orders(orders: Connection, settings: Settings, setup: Setup) -> None:
    """None asks for a new process, and an id for the end of that one."""
    handler, alive = _prepared(settings, setup), set[int]()
    gc.freeze()  # a collection would touch, and so copy, every page that the forks share
    try:
        while True:
            if (pid := orders.recv()) is not None:
                alive.remove(pid)
                orders.send(_kill(pid))
                continue
            ours, theirs = multiprocessing.Pipe()
            if (pid := os.fork()) == 0:
                orders.close()
                ours.close()
                _never_returning(_serve, theirs, settings, handler)
            alive.add(pid)
            with ours, theirs:
                orders.send(pid)
                send_handle(orders, ours.fileno(), os.getppid())
    finally:
        for pid in alive:
            _kill(pid)


def _kill(pid: int) -> int:
    os.kill(pid, signal.SIGKILL)
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def _never_returning(work: Callable[..., None], *arguments: Any) -> NoReturn:
    """A fork must not unwind into the code of the process that it was copied from."""
    try:
        with suppress(EOFError, ConnectionError):
            work(*arguments)
    except MemoryError:
        pass
    except BaseException as error:
        sys.excepthook(type(error), error, error.__traceback__)
    finally:
        os._exit(1)


def _spawn(settings: Settings, setup: Setup) -> Process:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_start_afresh, args=(theirs, settings, setup), daemon=True)
    with theirs:
        child.start()

    def end() -> int:
        child.kill()
        child.join()
        return child.exitcode or 0

    return Process(ours, end)


def _start_afresh(pipe: Connection, settings: Settings, setup: Setup) -> NoReturn:
    def end_with(parent: Any) -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with, args=[multiprocessing.parent_process()], daemon=True).start()
    _never_returning(_serve, pipe, settings, _prepared(settings, setup))


def _prepared(settings: Settings, setup: Setup) -> Handler:
    signal.set_wakeup_fd(-1)
    for number in (signal.SIGINT, signal.SIGTERM):  # the work in hand is finished while the service drains
        signal.signal(number, signal.SIG_IGN)
    configure_logs(settings.log_level)
    return setup(settings)


def _serve(pipe: Connection, settings: Settings, handler: Handler) -> None:
    if sys.platform == "linux":
        import resource

        for kind, most in ((resource.RLIMIT_DATA, settings.max_memory_bytes), (resource.RLIMIT_CORE, 0)):
            ceiling = resource.getrlimit(kind)[1]
            resource.setrlimit(kind, (most if ceiling == resource.RLIM_INFINITY else min(most, ceiling), ceiling))
        with suppress(OSError):  # should the machine run out first, this is the process to lose
            Path("/proc/self/oom_score_adj").write_text("1000")
    while True:
        handler(pipe.recv(), pipe.send)

"""A Postgres and a Redis of one's own, on free ports, to stop and start at will."""

import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import psycopg
import redis

from benchmarks.service import free_port, until


def program(name: str) -> str | None:
    """Debian keeps Postgres's programs off the path."""
    return shutil.which(name) or max(map(str, Path("/usr/lib/postgresql").glob(f"*/bin/{name}")), default=None)


def installed() -> bool:
    return all(map(program, ("initdb", "postgres", "redis-server")))


class _Server:
    STOP: signal.Signals

    def __init__(self) -> None:
        self.port = free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="riskset-server-"))
        self._process: subprocess.Popen[bytes] | None = None
        self._options: dict[str, Any] = {"cwd": self.folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        if os.geteuid() == 0:  # Postgres refuses root
            nobody = pwd.getpwnam("nobody")
            os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)
            self._options |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self) -> None:
        if self._process is None:
            self._process = subprocess.Popen(self._command(), **self._options)
            until(self._answers, f"{type(self).__name__} to start")

    def stop(self) -> None:
        """As in a crash: nothing is saved on the way out."""
        if self._process:
            self._process.send_signal(self.STOP)
            self._process.wait()
            self._process = None

    def _command(self) -> list[Any]:
        raise NotImplementedError

    def _answers(self) -> bool:
        raise NotImplementedError


class Postgres(_Server):
    STOP = signal.SIGQUIT

    def __init__(self, fsync: bool = True) -> None:
        super().__init__()
        self._password = secrets.token_hex(16)
        self._fsync = "on" if fsync else "off"
        (secret := self.folder / "password").write_text(self._password)
        command = [program("initdb"), "-D", "data", "-U", "riskset", "-A", "password", f"--pwfile={secret}"]
        subprocess.run([*command, "--no-sync", "--no-locale", "-E", "UTF8"], check=True, **self._options)

    def new_database(self) -> str:
        """The URL of an empty database."""
        name = f"riskset_{secrets.token_hex(4)}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def _url(self, name: str) -> str:
        return f"postgresql://riskset:{self._password}@127.0.0.1:{self.port}/{name}"

    def _command(self) -> list[Any]:
        listen = ["-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        return [program("postgres"), "-D", "data", *listen, "-c", f"fsync={self._fsync}"]

    def _answers(self) -> bool:
        with suppress(psycopg.OperationalError), psycopg.connect(self._url("postgres")):
            return True
        return False


class Redis(_Server):
    STOP = signal.SIGKILL

    @property
    def url(self) -> str:
        return f"redis://127.0.0.1:{self.port}/0"

    def _command(self) -> list[Any]:
        return [program("redis-server"), "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]

    def _answers(self) -> bool:
        with suppress(redis.RedisError), redis.Redis.from_url(self.url) as client:
            return bool(client.ping())
        return False


@contextmanager
def pairs() -> Iterator[dict[str, Callable[[], dict[str, str]]]]:
    """For each pair of database and broker that is installed, what makes the settings of an empty one."""
    if not installed():
        print("Postgres and Redis are not installed: measuring the embedded pair alone.")
        yield {"SQLite": dict}
        return
    with Postgres() as postgres, Redis() as broker:
        yield {"SQLite": dict, "Postgres": lambda: {"database_url": postgres.new_database(), "broker_url": broker.url}}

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
from urllib.parse import urlsplit

import psutil
import psycopg
import redis

from benchmarks.service import free_port, until


def program(name: str) -> str | None:
    """Debian keeps Postgres's and PgBouncer's programs off a user's path."""
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    return found or max(map(str, Path("/usr/lib/postgresql").glob(f"*/bin/{name}")), default=None)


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

    def new_database(self, options: str = "") -> str:
        """The URL of an empty database."""
        name = f"riskset_{secrets.token_hex(4)}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self._url(name)

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Its ports stay open and its machine acknowledges every packet, but nothing answers."""
        assert self._process
        (server := psutil.Process(self._process.pid)).suspend()
        processes = [server, *server.children()]
        try:
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.suspend()
            yield
        finally:
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.resume()

    def _url(self, name: str) -> str:
        return f"postgresql://riskset:{self._password}@127.0.0.1:{self.port}/{name}"

    def _command(self) -> list[Any]:
        listen = ["-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        return [program("postgres"), "-D", "data", *listen, "-c", f"fsync={self._fsync}"]

    def _answers(self) -> bool:
        return _postgres_answers(self._url("postgres"))


class PgBouncer(_Server):
    """Pools so many connections to one database, in transaction mode."""

    STOP = signal.SIGKILL

    def __init__(self, database_url: str, connections: int) -> None:
        super().__init__()
        server = urlsplit(database_url)
        self.url = database_url.replace(f":{server.port}/", f":{self.port}/")
        (self.folder / "users").write_text(f'"{server.username}" "{server.password}"\n')
        (self.folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={server.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            f"auth_type = plain\nauth_file = users\npool_mode = transaction\ndefault_pool_size = {connections}\n"
        )

    def _command(self) -> list[Any]:
        return [program("pgbouncer"), "pgbouncer.ini"]

    def _answers(self) -> bool:
        return _postgres_answers(self.url)


def _postgres_answers(url: str) -> bool:
    with suppress(psycopg.OperationalError), psycopg.connect(url):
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


class TlsRedis(Redis):
    """Its certificate names localhost, and is signed by a CA of its own, whose file is `ca`."""

    def __init__(self) -> None:
        super().__init__()
        self.ca, self.tls_port = self.folder / "ca.crt", free_port()
        new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1"
        for options in (
            "-subj /CN=ca -keyout ca.key -out ca.crt -addext keyUsage=keyCertSign",
            "-subj /CN=localhost -keyout redis.key -out redis.crt -CA ca.crt -CAkey ca.key"
            " -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE",
        ):
            subprocess.run(f"{new} {options}".split(), check=True, **self._options)

    def _command(self) -> list[Any]:
        files = ["--tls-cert-file", "redis.crt", "--tls-key-file", "redis.key", "--tls-auth-clients", "no"]
        return [*super()._command(), "--tls-port", str(self.tls_port), *files]


@contextmanager
def pairs() -> Iterator[dict[str, Callable[[], dict[str, str]]]]:
    """For each pair of database and broker that is installed, what makes the settings of an empty one."""
    if not installed():
        print("Postgres and Redis are not installed: measuring the embedded pair alone.")
        yield {"SQLite": dict}
        return
    with Postgres() as postgres, Redis() as broker:
        yield {"SQLite": dict, "Postgres": lambda: {"database_url": postgres.new_database(), "broker_url": broker.url}}

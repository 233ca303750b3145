"""Who may ask: the holder of a key, or, while there has never been one, a program on this machine."""

from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.requests import HTTPConnection

from riskset.api.problems import Forbidden, Unauthorized
from riskset.engine.errors import quoted
from riskset.loopback import is_loopback
from riskset.settings import Settings
from riskset.store import keys
from riskset.store.database import Database
from riskset.store.errors import StoreUnavailable

MAKE_A_KEY = "make a key with `riskset keys create NAME`"


def needs_key(path: str) -> bool:
    """Pages, documentation and probes hold nobody's data."""
    return path.startswith(("/v1/", "/metrics"))


class Access:
    def __init__(self, settings: Settings, database: Database) -> None:
        self._origins = settings.cors_origins
        self._database = database
        self._closed = False
        self._scrapers: dict[str, str | None] = {}  # owners, by the digest of their Authorization header

    def is_closed(self) -> bool:
        """Whether keys are needed. Once true it stays true, so the database is asked no more."""
        self._closed = self._closed or keys.ever_had_keys(self._database)
        return self._closed

    async def admit(self, request: HTTPConnection, path: str) -> str | None:
        """The request's owner; None on a path that needs no key."""
        if not needs_key(path) and (self._closed or self._stranger(request) is None):
            return None
        return await run_in_threadpool(self._scraper if path == "/metrics" else self._owner, request, path)

    def _scraper(self, request: HTTPConnection, path: str) -> str | None:
        """Metrics matter most while the database is away, so then a key's last verdict stands."""
        digest = keys.digest(request.headers.get("authorization", ""))
        try:
            owner = self._owner(request, path)
        except Unauthorized:
            self._scrapers.pop(digest, None)
            raise
        except StoreUnavailable:
            if digest in self._scrapers or not (self._closed or self._stranger(request)):
                return self._scrapers.get(digest)
            raise
        if self._closed:
            self._scrapers[digest] = owner
        return owner

    def _owner(self, request: HTTPConnection, path: str) -> str | None:
        if not self.is_closed():
            if cause := self._stranger(request):
                message = f"{cause}, and a service without keys answers only its own machine. To open it, {MAKE_A_KEY}."
                raise Forbidden("not_local", message)
            return keys.LOCAL_OWNER
        if not needs_key(path):
            return None
        scheme, _, key = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not key.strip():
            raise Unauthorized("key_required", "This service needs a key. Send it as `Authorization: Bearer KEY`.")
        if (owner := keys.owner_of(self._database, key.strip())) is None:
            raise Unauthorized("invalid_key", f"The key is unknown or revoked. Have the operator {MAKE_A_KEY}.")
        return owner

    def _stranger(self, request: HTTPConnection) -> str | None:
        """Why the request is not this machine's own. A web page can reach loopback, but cannot forge these headers."""
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        if request.client and not is_loopback(request.client.host):
            return "The request comes from another machine"
        if not is_loopback(_host_name(host)):
            return f"The Host {quoted(host)} is not localhost"
        if origin is not None and origin.partition("://")[2] != host and origin not in self._origins:
            return f"The Origin {quoted(origin)} is not in RISKSET_CORS_ORIGINS"
        return None


def _host_name(header: str) -> str:
    try:
        return urlsplit("//" + header).hostname or ""
    except ValueError:
        return ""

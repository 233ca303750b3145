"""What the store can refuse."""

from riskset.engine.errors import RisksetError, quoted


class NotFound(RisksetError):
    """There is no such thing, or it is another owner's: the two look the same."""

    @classmethod
    def of(cls, what: str, identifier: str, pointer: str = "") -> "NotFound":
        message = f"There is no {what} with the id {quoted(identifier)}. Check the id, and the key that you sent."
        return cls("not_found", message, pointer)


class Conflict(RisksetError):
    """The thing exists, but its state does not allow this."""


class Busy(RisksetError):
    """The same request will do later."""


class StoreUnavailable(Exception):
    """The database is away, locked or full. The transaction left nothing half-written."""

    @staticmethod
    def of(cause: BaseException) -> "StoreUnavailable":
        """From a driver's error. SQLite calls some failures for want of room I/O errors."""
        code = getattr(cause, "sqlite_errorname", None) or getattr(cause, "sqlstate", None) or ""
        kind = DiskFull if code.startswith(("SQLITE_FULL", "SQLITE_IOERR", "53100")) else StoreUnavailable
        return kind(str(cause).partition("\n")[0])


class DiskFull(StoreUnavailable):
    """A write found no room."""

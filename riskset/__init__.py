"""Time-to-event statistics for clinical trials."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from riskset.client import Client, Job, Result, ServiceError

__all__ = ["Client", "Job", "Result", "ServiceError"]


def __getattr__(name: str) -> Any:
    """Load the client on first use, so that workers, which import this package too, stay small."""
    if name in __all__:
        return getattr(import_module("riskset.client"), name)
    raise AttributeError(f"module 'riskset' has no attribute {name!r}")

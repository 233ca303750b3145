"""Everything that an operator can set, as `RISKSET_*` environment variables."""

import os
import re
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import orjson
from pydantic import Field, PositiveInt, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from riskset.engine.limits import Limits

MOST_DAYS = 100_000

_ENGINE = Limits()
_HOST = re.compile(r"([\w.-]+|\[[0-9a-f:.]+\])(:\d{1,5})?", re.ASCII)
_OWN_PATHS = ("/v1", "/docs", "/workbench", "/metrics", "/healthz", "/readyz")


def _user_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "riskset"


class Settings(BaseSettings):
    """A field whose name starts with `max_` is a limit, and is listed at `/v1/limits`."""

    model_config = SettingsConfigDict(
        env_prefix="RISKSET_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    data_dir: Path = Field(default_factory=_user_data_dir)
    database_url: str | None = Field(None, repr=False)
    broker_url: str | None = Field(None, repr=False)
    lease_seconds: float = Field(10, ge=0.1, le=86_400)
    request_threads: PositiveInt = 4
    cors_origins: Annotated[tuple[str, ...], NoDecode] = ()
    callback_hosts: Annotated[tuple[str, ...], NoDecode] = ()
    root_path: str = ""
    retention_days: float | None = Field(None, gt=0, le=MOST_DAYS)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    max_json_bytes: PositiveInt = 20_000_000
    max_upload_bytes: PositiveInt = 200_000_000
    max_nesting: int = Field(32, ge=4, le=100)
    max_heavy_requests: PositiveInt = 64
    max_queued_jobs: PositiveInt = 1_000
    max_stored_bytes: PositiveInt = 1_000_000_000_000
    max_memory_bytes: PositiveInt = 4_000_000_000
    max_answer_bytes: PositiveInt = _ENGINE.max_answer_bytes
    max_rows: PositiveInt = _ENGINE.max_rows
    max_terms: PositiveInt = _ENGINE.max_terms
    max_cells: PositiveInt = _ENGINE.max_cells
    max_replicates: PositiveInt = _ENGINE.max_replicates
    max_n: PositiveInt = _ENGINE.max_n
    max_job_seconds: PositiveInt = _ENGINE.max_job_seconds
    max_request_seconds: PositiveInt = _ENGINE.max_request_seconds

    @field_validator("data_dir")
    @classmethod
    def _absolute(cls, path: Path) -> Path:
        return path.expanduser().absolute()

    @field_validator("broker_url")
    @classmethod
    def _is_redis(cls, url: str | None) -> str | None:
        if url and not url.startswith(("redis://", "rediss://", "redis+socket://")):
            raise ValueError("it must be redis://:password@host:port/0, or unset for the embedded broker")
        return url

    @field_validator("log_level", mode="before")
    @classmethod
    def _lower_case(cls, level: str) -> str:
        return level.lower()

    @field_validator("cors_origins", "callback_hosts", mode="before")
    @classmethod
    def _split(cls, origins: Any) -> Any:
        if isinstance(origins, str):
            origins = orjson.loads(origins) if origins.startswith("[") else origins.split(",")
        return [origin.strip().rstrip("/") for origin in origins if origin.strip()]

    @field_validator("callback_hosts")
    @classmethod
    def _are_hosts(cls, hosts: tuple[str, ...]) -> tuple[str, ...]:
        if not all(_HOST.fullmatch(host.lower()) for host in hosts):
            raise ValueError("each must be a host, host:port or [IPv6 address], with no scheme, path or wildcard")
        return tuple(host.lower() for host in hosts)

    @field_validator("root_path")
    @classmethod
    def _is_a_prefix(cls, path: str) -> str:
        path = f"/{path.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII) or path in _OWN_PATHS:
            raise ValueError("it must be a path such as /riskset, and none of the service's own")
        return path

    @cached_property
    def limits(self) -> Limits:
        """The limits that the engine holds requests to."""
        return Limits(**{field.name: getattr(self, field.name) for field in fields(Limits)})

    def past_limit(self, name: str, what: str, cure: str) -> str:
        """The sentence that refuses `what` for passing the limit called `name`."""
        limit = getattr(self, name)
        return f"{what} the limit {name} of {limit:,}. {cure}, or have the operator raise RISKSET_{name.upper()}."

    def folder(self, name: str = "") -> Path:
        """The data directory, or a folder in it. It holds patient data, so it is made for this user alone."""
        self.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        (folder := self.data_dir / name).mkdir(exist_ok=True)
        return folder

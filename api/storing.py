"""What every stored request shares: an envelope around the engine's request, a key, and a place in the history."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Request, Response

from riskset.api.answers import JsonBytes
from riskset.api.dependencies import IdempotencyKey, Keep
from riskset.api.headlines import headline_of
from riskset.engine import ENGINE_VERSION
from riskset.engine.analyses.base import DatasetLoader
from riskset.engine.fits import table_loader
from riskset.engine.spec import Answer, Spec, joined
from riskset.settings import Settings
from riskset.store import results
from riskset.store.database import Database
from riskset.store.datasets import load_dataset
from riskset.store.envelope import Envelope
from riskset.store.idempotency import Submission
from riskset.store.records import new_record

Json = dict[str, Any]


def enveloped(request: type[Spec], envelope: type[Envelope] = Envelope) -> Any:
    """A body with the fields of both, for `opened` to take apart."""
    return joined(request.__name__, envelope, request, like=request)


def opened(body: Any) -> tuple[Any, Any]:
    """The engine's request and its envelope, each of its own class, with nothing validated twice."""
    envelope, request = (_part(body, kind) for kind in type(body).__bases__)
    return request, envelope


def _part(body: Spec, kind: type[Spec]) -> Spec:
    fields = kind.model_fields
    part = kind.model_construct(body.model_fields_set & fields.keys(), **{name: getattr(body, name) for name in fields})
    for name in kind.__private_attributes__:
        setattr(part, name, getattr(body, name))
    return part


@dataclass(frozen=True)
class _History:
    database: Database
    settings: Settings
    owner: str
    key: str | None
    keep: bool

    @property
    def table_loader(self) -> DatasetLoader:
        return table_loader(self.settings.limits, lambda name, at: load_dataset(self.database, self.owner, name, at)[0])

    def answer(
        self, kind: str, asked: Mapping[str, Any], envelope: Envelope, compute: Callable[[], tuple[Json, Answer]]
    ) -> Response:
        """`asked` tells this request from any other. `compute` gives the request as it is echoed, and its answer."""
        submission = Submission(self.owner, None, "", envelope)
        if self.keep and self.key is not None:
            submission = Submission.of(self.owner, self.key, {**asked, "route": kind}, envelope)
            if earlier := results.repeated_result(self.database, submission):
                return JsonBytes(earlier)
        request, answer = compute()
        record = new_record(self.owner)
        heading = {"id": record["id"] if self.keep else None, "kind": kind, "created_at": record["created_at"]}
        heading |= {"engine_version": ENGINE_VERSION, "request": request}
        result = heading | answer.model_dump(mode="json", by_alias=True)
        result |= {"labels": envelope.labels, "time_unit": envelope.time_unit}
        _label_checks(result)
        if not self.keep:
            return JsonBytes(results.as_json(result))
        headline = headline_of(result, answer)
        return JsonBytes(results.save_result(self.database, self.settings, submission, result, headline))


def _label_checks(result: Json) -> None:
    """A design's simulations name the design that they check, and speak its unit of time."""
    for simulation in (result.get("simulation"), *(result.get("simulations") or {}).values()):
        if simulation and result["id"]:
            simulation["labels"] = {"checks": result["id"]}
        if simulation and result["time_unit"]:
            simulation["time_unit"] = result["time_unit"]


async def _history(request: Request, key: IdempotencyKey, keep: Keep = True) -> _History:
    """Read from the request itself: each further dependency adds a hundredth to a small fit's time."""
    return _History(request.app.state.database, request.app.state.settings, request.state.owner, key, keep)


History = Annotated[_History, Depends(_history)]

"""An `Idempotency-Key` is an owner's name for one request. Jobs, other results and datasets each have their own."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from riskset.engine.errors import InvalidInput
from riskset.engine.spec import Spec
from riskset.store.envelope import Envelope


class Submission(NamedTuple):
    owner: str
    idempotency_key: str | None
    request_sha256: str
    envelope: Envelope

    @classmethod
    def of(
        cls, owner: str, key: str | None, request: Spec | Mapping[str, Any], envelope: Envelope | None = None
    ) -> "Submission":
        """The digest is of the request as it was sent, before any seed is drawn for it."""
        envelope = envelope or Envelope()
        body = {**(request.to_json() if isinstance(request, Spec) else request), **envelope.to_json()}
        if isinstance(grid := body.get("grid"), dict):
            body["grid"] = list(grid.items())  # the order of its keys is the order of the cells
        return cls(owner, key, hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest(), envelope)


def key_reused(what: str, identifier: str) -> InvalidInput:
    message = f"This Idempotency-Key made the {what} {identifier} from another body. Use a new key."
    return InvalidInput("idempotency_key_reused", message, "/Idempotency-Key")

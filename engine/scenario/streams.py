"""Random numbers addressed by position, so that no result depends on who drew what, or in which order."""

import hashlib
import json
import secrets
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from riskset.engine.compiled.random import Stream


def new_seed() -> int:
    """Below 2^53, which JavaScript would round."""
    return secrets.randbelow(2**53)


def digest_of(body: Any) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True, slots=True)
class Streams:
    """The streams of one block of replicates. Each purpose has its own, so adding one changes no other."""

    seed: int
    digest: str = ""
    block: int = 0

    def of(self, purpose: str) -> np.random.Generator:
        key = hashlib.sha256(json.dumps([self.seed, self.digest, self.block, purpose]).encode()).digest()
        return cast(np.random.Generator, Stream(key))

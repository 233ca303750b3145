"""Machine code on disk. An entry that is missing, damaged or cannot be written costs only its compiling.

numba's own cache notices no change in a function's callees, and trusts what it reads.
"""

import contextlib
import hashlib
import os
import pickle
import re
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_DIGEST_BYTES = 32
_HOLDS_LOOPS = re.compile(rb"@Loop|compiled\.(parts|elementwise) import|compiled import")


def cache_folder() -> Path:
    if chosen := os.environ.get("RISKSET_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "riskset"


@cache
def _edition() -> str:
    """Changes with Python, numba and each of the engine's files that holds compiled code."""
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    here = Path(__file__).parent
    for path in sorted(here.parent.rglob("*.py")):
        text = path.read_bytes()
        if path.parent in (here, here.with_name("numerics")) or _HOLDS_LOOPS.search(text):
            digest.update(text)
    return digest.hexdigest()[:16]


class DiskCache(NullCache):
    def __init__(self, name: str) -> None:
        self._name = name

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = f"{self._name} {signature} {codegen.magic_tuple()}"  # the last names the processor
        return cache_folder() / _edition() / hashlib.sha256(key.encode()).hexdigest()[:32]

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        context.refresh()
        try:
            entry = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        digest, payload = entry[:_DIGEST_BYTES], entry[_DIGEST_BYTES:]
        if hashlib.sha256(payload).digest() != digest:
            return None
        return CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: CompileResult) -> None:
        payload, path = dumps(result._reduce()), self._path(signature, result.codegen)
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            # Written aside and then renamed, so that no other process reads half of it.
            with tempfile.TemporaryDirectory(dir=path.parent) as aside:
                draft = Path(aside, path.name)
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(path)

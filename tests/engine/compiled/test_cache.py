"""Whatever the cache holds, a simulation gives the same bits; and a restart compiles nothing."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
from numba.core import event
from riskset.engine.in_process import answer

with event.install_recorder("numba:run_pass") as passes:
    found = answer("samples", {"scenario": {"n": 30000, "model": {"family": "exponential", "median": 1}}, "seed": 1})
print(sum(found["data"]["time"]).hex(), bool(passes.buffer))
"""


def start(folder):
    environment = os.environ | {"RISKSET_CACHE_DIR": str(folder)}
    return subprocess.Popen([sys.executable, "-P", "-c", SCRIPT], env=environment, stdout=subprocess.PIPE, text=True)


def outcome(process):
    bits, has_compiled = process.communicate()[0].split()
    return bits, has_compiled == "True"


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """By two processes that start together."""
    folder = tmp_path_factory.mktemp("cache")
    (bits, has_compiled), (same_bits, other_has) = map(outcome, [start(folder), start(folder)])
    assert bits == same_bits and (has_compiled or other_has)
    return folder, bits


def test_a_restart_compiles_nothing_unless_the_cache_is_damaged(filled):
    folder, bits = filled
    assert outcome(start(folder)) == (bits, False)
    entries = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    for number, (path, entry) in enumerate(entries.items()):
        path.write_bytes(entry[:-500] + bytes(50) + entry[-450:] if number % 2 else entry[:100])
    damaged = {path: path.read_bytes() for path in entries}
    assert outcome(start(folder)) == (bits, True)
    assert all(path.read_bytes() != entry for path, entry in damaged.items())


def test_a_cache_that_cannot_be_written_does_no_harm(filled, tmp_path):
    (tmp_path / "file").touch()
    assert outcome(start(tmp_path / "file" / "cache")) == (filled[1], True)


def test_small_fits_and_samples_never_load_numba():
    script = """
import sys
from riskset.engine.fits import FIT_KINDS
from riskset.engine.in_process import answer

for name in ("parametric", "cox", "logrank", "kaplan-meier", "hybrid-mean"):
    answer(f"fits/{name}", FIT_KINDS[name].example)
answer("samples", {"scenario": {"n": 500, "model": {"family": "exponential", "median": 1}}})
sys.exit("numba" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-P", "-c", script]).returncode == 0

import json
from pathlib import Path

import pytest

from tests.engine.designs.support import at, design

CASES = json.loads(Path(__file__).with_name("rpact.json").read_text())["cases"]


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_design_agrees_with_rpact(case):
    answer = design(case["kind"], case["request"])
    assert {path: at(answer, path) for path in case["expect"]} == pytest.approx(case["expect"], rel=2e-6, abs=2e-6)

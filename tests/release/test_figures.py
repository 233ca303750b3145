"""A change that moves a simulation's figures must raise `ENGINE_VERSION`, or chunks of two engines would merge."""

import json

import pytest

from riskset.engine import ENGINE_VERSION
from riskset.engine.in_process import answer
from tests.release.figures import FILE, STUDIES, figures_of, moved, rewrite

RECORDED = json.loads(FILE.read_text())
REWRITE = "run `python tests/release/figures.py`"


def test_the_figures_are_this_versions():
    assert (RECORDED["engine_version"], [*RECORDED["studies"]]) == (ENGINE_VERSION, [*STUDIES]), REWRITE


@pytest.mark.parametrize("name", STUDIES)
def test_no_figure_moves_within_a_version(name):
    changes = moved(RECORDED["studies"][name], figures_of(answer("simulations", STUDIES[name])))
    assert not changes, "\n".join([f"If this is meant, raise ENGINE_VERSION and {REWRITE}.", *changes])


def test_moved_figures_are_rewritten_only_under_a_higher_version(tmp_path):
    file, before, after = tmp_path / "figures.json", {"a": {"row": [1.0, None]}}, {"a": {"row": [1.00001, None]}}
    rewrite(file, "1.9.0", before)
    for version, studies in (("1.9.0", after), ("1.9.0", {}), ("1.8.0", before)):
        with pytest.raises(SystemExit, match="Raise ENGINE_VERSION"):
            rewrite(file, version, studies)
    rewrite(file, "1.9.0", before | {"b": {"row": [2]}})
    rewrite(file, "1.10.0", after)
    assert json.loads(file.read_text()) == {"engine_version": "1.10.0", "studies": after}

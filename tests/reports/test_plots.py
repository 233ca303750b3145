"""A plot's lines are its result's numbers."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from riskset.cli.backends import InProcess
from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.reports.kinds.catalogue import present
from riskset.reports.plots.grids import Layout


def drawn(plot):
    figure = Figure()
    plot.draw(figure)
    return figure


def points(line):
    return line.get_xydata()[~np.isnan(line.get_xydata()).any(axis=1)].tolist()


def test_bounds_and_scenarios_are_drawn_where_they_are():
    sequential = {"information": [0.5, 1], "efficacy": {"spending": "pocock"}}
    changes = {"sequential": sequential, "grid": {"power": [0.8, 0.9, 2]}}
    result = InProcess().design("two-arm", DESIGN_KINDS["two-arm"].example | changes)
    plots = present(result).plots()
    assert points(drawn(plots["bounds"]).axes[0].lines[0]) == [
        [look["events"], look["efficacy_z"]] for look in result["looks"]
    ]
    sizes = [[point["parameters"]["power"], point["sample_size"]["n"]] for point in result["scenarios"][:2]]
    assert points(drawn(plots["scenarios"]).axes[0].lines[0]) == sizes


def test_power_has_a_line_for_each_level_and_a_monte_carlo_band():
    scenario = {"n": 20, "model": {"family": "exponential", "median": 1}, "treatment": {"hazard_ratio": 0.5}}
    grid = {"n": [40, 10, 20], "treatment.hazard_ratio": [0.4, 0.6]}
    request = {"scenario": scenario, "grid": grid, "analyses": [{"kind": "logrank"}], "replicates": 100, "seed": 1}
    result = InProcess().simulate(request, 1)
    axes, rows = drawn(present(result).plots()["power"]).axes[0], result["tests"]
    assert points(axes.lines[1]) == [[n, rows[cell]["rejection"]] for n, cell in ((10, 3), (20, 5), (40, 1))]
    highest = axes.collections[1].get_paths()[0].vertices[:, 1].max()
    assert highest == pytest.approx(max(row["rejection"] + 1.96 * row["rejection_mcse"] for row in rows[1::2]))
    assert present(result).tables()["tests"]["parameters.n"] == [40, 40, 10, 10, 20, 20]


@pytest.mark.parametrize(
    ("cells", "axis", "ticks"),
    [
        ([{}], "The scenario", [""]),
        ([{"n": 10, "rate": 1}, {"n": 20, "rate": 2}], "Patients, Rate", ["10, 1", "20, 2"]),
        ([{"family": "gamma"}, {"family": "weibull"}], "Family", ["gamma", "weibull"]),
        ([{"family": family, "n": n} for family in "abc" for n in (5, 9)], "Patients", None),
    ],
)
def test_any_grid_finds_an_axis(cells, axis, ticks):
    layout = Layout.of(dict(enumerate(cells)))
    assert (layout.axis_label, layout.ticks) == (axis, ticks)


VETERAN = {"data": "veteran", "outcome": {"time": "time", "event": "status"}}


def legend_of(plot):
    return [text.get_text() for text in drawn(plot).legends[0].get_texts()]


def test_a_legend_says_whose_curve_each_is():
    def survival(kind, **options):
        return present(InProcess().fit(kind, VETERAN | options, {})).plots()["survival"]

    assert legend_of(survival("kaplan-meier", by="trt")) == ["trt=1", "trt=2"]
    by_arm = survival("parametric", family="weibull", covariates=["trt"])
    assert legend_of(by_arm) == ["trt=1", "trt=2", "Kaplan-Meier", "Weibull"]
    adjusted = survival("parametric", family="weibull", covariates=["celltype", "age"])
    assert legend_of(adjusted) == ["Kaplan-Meier", "Weibull, reference patient"]
    assert "reference level" in adjusted.caption


def test_a_caption_promises_no_band_that_is_not_drawn():
    plot = present(InProcess().fit("turnbull", {"data": "cosmesis"}, {})).plots()["survival"]
    assert not drawn(plot).axes[0].collections
    assert "Band" not in plot.caption


def test_a_difference_is_drawn_against_the_chosen_control():
    result = InProcess().fit("kaplan-meier", VETERAN | {"by": "trt", "control": 2, "times": [180]}, {})
    axes = drawn(present(result).plots()["estimates"]).axes[1]
    (row,) = [row for row in result["estimates"] if row["term"] == "rmst_difference"]
    assert axes.get_xlabel() == "Time: difference from trt=2"
    assert axes.collections[0].get_segments()[0][:, 0].tolist() == [row["lower"], row["upper"]]


def test_the_areas_of_the_states_are_their_means():
    data = {"sick": [1, 2, 3, 2, 4, 9], "dead": [2, 5, 4, 6, 8, 10], "seen": [1] * 6, "arm": list("bbbaaa")}
    states = [{"time": name, "event": "seen", "utility": 0.5} for name in ("sick", "dead")]
    request = {"data": data, "states": states, "by": "arm", "restricted": True}
    result = InProcess().fit("quality-adjusted-mean", request, {})
    areas = {}
    for axes in drawn(present(result).plots()["states"]).axes:
        outlines = [shade.get_paths()[0].vertices.T for shade in axes.collections]
        areas[axes.get_title()] = [abs(np.trapezoid(y, x)) for x, y in outlines]
    assert areas == {"a": pytest.approx([5, 3]), "b": pytest.approx([2, 5 / 3])}
    assert present(result).printed(50)["estimates"].rows[0][0] == "quality-adjusted mean"


def test_a_title_names_the_family_and_the_rows_kept():
    request = VETERAN | {"families": ["lognormal", "weibull"], "where": {"trt": 1}}
    result = InProcess().fit("compare", request, {})
    assert present(result).plots()["cox-snell"].title == "Cox-Snell residuals: Weibull (trt=1)"


def test_each_look_has_a_panel_that_names_it():
    sequential = {"information": [0.5, 0.75, 1], "efficacy": {"spending": "pocock"}}
    design = InProcess().design("two-arm", DESIGN_KINDS["two-arm"].example | {"sequential": sequential})
    changes = {"replicates": 10, "seed": 1, "grid": {"treatment.hazard_ratio": [0.6, 1]}}
    result = InProcess().simulate(design["simulation"] | changes, 1)
    titles = [axes.get_title() for axes in drawn(present(result).plots()["mean"]).axes]
    assert len(set(titles)) == len(titles) > 4
    assert "…" not in "".join(titles)


def test_the_analyses_of_a_study_share_one_power_plot():
    scenario = {"n": 20, "model": {"family": "exponential", "median": 1}, "treatment": {"hazard_ratio": 0.5}}
    analyses = [{"kind": "logrank"}, {"kind": "logrank", "weights": "max-combo", "name": "late"}, {"kind": "cox"}]
    request = {"scenario": scenario, "grid": {"n": [30, 60]}, "analyses": analyses, "replicates": 20, "seed": 1}
    result = InProcess().simulate(request, 1)
    plot = present(result).plots()["power"]
    (axes,) = drawn(plot).axes
    assert legend_of(plot) == ["Log-rank test", "Max-combo test (late)", "Wald test (cox)"]
    wald = [row["rejection"] for row in result["tests"] if row["test"] == "wald"]
    assert points(axes.lines[2]) == [[30, wald[0]], [60, wald[1]]]


@pytest.mark.parametrize("correlations", [{}, {"spearman": [0.9, 0.1]}])
def test_efficiency_has_a_line_for_each_hazard_ratio(correlations):
    example = DESIGN_KINDS["composite"].example
    result = InProcess().design("composite", example | {"grid": {"additional.hazard_ratio": [0.7, 0.9]} | correlations})
    lines = drawn(present(result).plots()["efficiency"]).axes[0].lines
    for line, ratio in zip(lines[1:3], (0.7, 0.9), strict=True):
        changes = {"additional": example["additional"] | {"hazard_ratio": ratio}, "spearman": 0.9}
        assert points(line)[-1] == pytest.approx([0.9, InProcess().design("composite", example | changes)["are"]])

"""The forms hold every option of every kind, and read what is typed as it was meant."""

import re
from pathlib import Path

from playwright.sync_api import expect

from riskset.engine.kinds import describe_kinds
from riskset.engine.simulation.request import SimulationRequest
from tests.api.workbench.driving import choose, field, group, press, request_shown, run, tile, type_in

EXPLORE = Path(__file__).with_name("explore.js").read_text("utf-8")


def paths_in(schema, definitions, path=(), within=()):
    """Of every field that holds a value, with None for any index or key. A model inside itself is not entered."""
    if reference := schema.get("$ref"):
        if (name := reference.rpartition("/")[2]) not in within:
            yield from paths_in(definitions[name], definitions, path, (*within, name))
    elif schema.get("x-hint") == "dataset":
        yield path
    elif branches := schema.get("anyOf") or schema.get("oneOf"):
        for branch in branches:
            if branch.get("type") != "null":
                yield from paths_in(branch, definitions, path, within)
    elif "properties" in schema:
        for name, part in schema["properties"].items():
            if "const" not in part:
                yield from paths_in(part, definitions, (*path, name), within)
    elif schema.get("type") == "object":
        values = schema.get("additionalProperties")
        yield from paths_in(values if isinstance(values, dict) else {}, definitions, (*path, None), within)
    elif {"$ref", "anyOf", "oneOf"} & schema.get("items", {}).keys() and "type" not in schema["items"]:
        inner = set(paths_in(schema["items"], definitions, (*path, None), within))
        yield from (path if found == (*path, None) else found for found in inner)
    else:
        yield path


def unreached(page, schema, within="", but="", skipped=()):
    names = "\n".join(page.evaluate(EXPLORE, {"within": within, "except": but}))
    paths = {path for path in paths_in(schema, schema.get("$defs", {})) if path[0] not in skipped}
    assert paths
    patterns = {
        re.escape(within) + r"\.".join(re.escape(step) if step else "[^.\n]+" for step in path) for path in paths
    }
    return sorted(pattern for pattern in patterns if not re.search(f"^{pattern}([.:]|$)", names, re.MULTILINE))


def kinds_of(wanted):
    return [kind for kind in describe_kinds() if kind.group == wanted]


def test_every_field_of_every_fit_can_be_reached(page, live):
    page.goto(f"{live.url}/#/fit")
    expect(tile(page, "Patients")).to_have_text("137")
    for kind in kinds_of("fits"):
        field(page, "Analysis").select_option(label=kind.title)
        assert unreached(page, kind.json_schema, skipped=["data"]) == [], kind.kind  # the data have the picker above
    invented = {"properties": {"outcome": {"properties": {"time": {}, "invented": {}}}}}
    assert unreached(page, invented) == [r"outcome\.invented"]


def test_every_design_opens_on_a_working_example_and_every_field_can_be_reached(page, live):
    page.goto(live.url)
    expect(tile(page, "Patients")).to_be_visible()
    for place, kind in enumerate(kinds_of("designs")):
        group(page, "Kind of design").get_by_role("button").nth(place).click()
        expect(page.locator(".summary h2, [role=alert]:visible")).to_have_text(kind.title)
        assert unreached(page, kind.json_schema) == [], kind.kind


def test_every_field_of_a_simulation_and_of_its_analyses_can_be_reached(page, live):
    page.goto(f"{live.url}/#/simulate")
    for kind in kinds_of("analyses"):
        field(page, "Analysis").select_option(label=kind.title)
        assert request_shown(page)["analyses"][0]["kind"] == kind.kind
        assert unreached(page, kind.json_schema, "analyses.0.", but="analyses.0:way") == [], kind.kind
    press(page, "Remove Analysis 1")
    assert unreached(page, SimulationRequest.model_json_schema(), but="analyses:add", skipped=["analyses"]) == []


def test_every_study_on_offer_is_accepted(page, live):
    page.goto(f"{live.url}/#/simulate")
    studies = page.evaluate("async () => (await import('./workbench/studies.js')).STUDIES")
    assert len(studies) > 1
    for title, study in studies.items():
        field(page, "Start from a study").select_option(title)
        assert request_shown(page) == study
        live.call("POST", f"/v1/simulations/{live.submit(study)}/cancel")


NUMBERS = [
    ("80%", "probability", 0.8),
    ("2,5 %", "probability", 0.025),
    ("0,025", "probability", 0.025),
    ("2:1", "ratio", 2),
    ("1,250", "ratio", 1.25),
    ("1,250", "time", 1250),
    ("18,5", "time", 18.5),
    ("5%", "time", None),
    ("0x10", "time", None),
    ("1:0", "ratio", None),
]
LISTS = {
    "18,5": [18.5],
    "365, 1,000": [365, 1000],
    "1,000": [1000],
    "6, 12,": [6, 12],
    "0,5; 0,75; 1": [0.5, 0.75, 1],
    "0.5,0.75,1": [0.5, 0.75, 1],
    "3,6,12": [3, 6, 12],
    "50%, 75 %": [0.5, 0.75],
    "90,180": None,
    "6, twelve": None,
}


def test_numbers_are_read_as_they_were_meant_or_not_at_all(page, live):
    page.goto(f"{live.url}/#/history")
    read = """async ([name, cases]) => {
        const typing = await import('./workbench/typing.js');
        return cases.map(([text, hint]) => { try { return typing[name](text, { hint }); } catch { return null; } });
    }"""
    assert page.evaluate(read, ["readNumber", [list(case) for case in NUMBERS]]) == [value for *_, value in NUMBERS]
    assert page.evaluate(read, ["readNumbers", [[text] for text in LISTS]]) == list(LISTS.values())


def test_a_design_is_typed_in_a_trialists_terms(page, live):
    page.goto(live.url)
    press(page, "Two-arm design")
    expect(tile(page, "Events")).to_have_text("508")  # 4 (1.96 + 1.2816)^2 / log(0.75)^2
    expect(page.locator(".field", has=field(page, "Hazard ratio"))).to_contain_text("Varied in other scenarios")
    periods = "Length of each recruitment period"
    type_in(page, {periods: "90,180"})
    press(page, "Design the trial")
    expect(field(page, periods)).to_be_focused()
    expect(page.get_by_text("one number or several")).to_be_visible()

    type_in(page, {periods: "18,5", "Power": "80", "Allocation ratio": "2:1", "Share that drops out": "10%"})
    expect(page.get_by_text("1 value: 18.5")).to_be_visible()
    run(page, "Design the trial")
    expect(page.get_by_role("alert")).to_have_text(re.compile(r"Power: Give a number below 1;.* type 80%"))
    expect(field(page, "Power")).to_be_focused()

    choose(page, {"The trial is to show": "Non-inferiority", "What to vary, line 1": "Survival on control: Median"})
    type_in(page, {"Power": "80%", "Margin, as a hazard ratio": "1,3", "Hazard ratio": "1", "Values, line 1": "10; 14"})
    sent, _ = run(page, "Design the trial")
    assert (sent["power"], sent["margin"], sent["grid"]) == (0.8, 1.3, {"scenario.model.median": [10, 14]})
    assert sent["scenario"]["treatment"] == {"hazard_ratio": 1, "allocation_ratio": 2}
    assert sent["scenario"]["accrual"] == {"durations": [18.5]}
    assert sent["scenario"]["dropout"]["survival"] == {"time": 12, "probability": 0.9}
    expect(page.locator(".recommendation")).to_contain_text("10% drop out within 12 months")

    press(page, "Two proportions")
    choose(page, {"Scale of the effect": "Risk ratio", "The trial is to show": "Non-inferiority"})
    type_in(page, {"Margin, as a risk ratio": "2"})
    assert round(request_shown(page)["margin"], 4) == 0.6931


def test_choices_carry_over_to_another_kind_and_back(page, live):
    page.goto(f"{live.url}/#/fit")
    expect(tile(page, "Patients")).to_have_text("137")
    choose(page, {"Analysis": "Parametric model", "Family": "Gompertz", "Arm or group": "trt", "Control arm": "2"})
    field(group(page, "Covariates"), "prior").check()
    choose(page, {"prior counts as": "Categories, against 10"})
    run(page, "Fit")
    expect(page.locator("[data-table=estimates]")).to_contain_text("prior=10")
    regression = request_shown(page)
    assert (regression["covariates"], regression["reference"]) == (["trt", "prior"], {"trt": 2, "prior": 10})

    choose(page, {"Analysis": "Mean survival with a fitted tail"})
    assert request_shown(page).items() >= {"family": "gompertz", "by": "trt", "control": 2}.items()
    expect(page.get_by_role("status")).to_contain_text("Covariates")
    choose(page, {"Analysis": "Parametric model"})
    assert request_shown(page) == regression

    page.goto(f"{live.url}/#/simulate")
    choose(page, {"Start from a study": "A delayed effect: log-rank against max-combo"})
    second = group(page, "Analysis 2")
    choose(second, {"Analysis": "Cox regression"})
    assert request_shown(page)["analyses"][1] == {"kind": "cox", "covariates": ["arm"]}
    choose(second, {"Analysis": "Log-rank test"})
    assert request_shown(page)["analyses"][1].items() >= {"name": "max-combo", "weights": "max-combo"}.items()

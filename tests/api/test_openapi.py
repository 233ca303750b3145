import jsonschema_rs
import pytest

from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.engine.fits import FIT_KINDS
from riskset.worker.runner import Runner

# Generated clients have methods of these names. Add to them; rename none.
OPERATIONS = """
    calibrate_censoring cancel_simulation create_dataset delete_dataset delete_result delete_simulation draw_sample
    evaluate_curves export_result get_dataset get_dataset_rows get_health get_limits get_metrics get_plot_png
    get_plot_svg get_readiness get_report get_result get_simulation get_simulation_results list_datasets list_families
    list_plots list_results list_simulations list_tables replay_replicate submit_simulation
    get_replicates get_storage get_summary label_result list_kinds reconstruct_rows
"""


@pytest.fixture
def document(client):
    return client.get("/openapi.json").json()


def operations(document):
    return [(method, path, one) for path, methods in document["paths"].items() for method, one in methods.items()]


def test_operation_ids_are_stable(document):
    kinds = [*(f"fit_{kind}" for kind in FIT_KINDS), *(f"design_{kind}" for kind in DESIGN_KINDS)]
    expected = [*OPERATIONS.split(), *(name.replace("-", "_") for name in kinds)]
    assert sorted(operation["operationId"] for _, _, operation in operations(document)) == sorted(expected)


def test_schema_names_suit_a_generated_client(document):
    assert [name for name in document["components"]["schemas"] if not name.isalnum()] == []


def test_every_route_has_an_example_that_works_and_a_typed_answer_that_holds(client, document):
    """The examples of a route's `id` stand for the ids that the earlier examples were answered with."""
    ids = {}
    ranks = {"post": 0, "patch": 1, "get": 2, "delete": 3}
    for method, path, operation in sorted(operations(document), key=lambda one: ranks[one[0]] + ("{" in one[1]) / 2):
        examples = {
            one["name"]: one["schema"]["examples"][0] for one in operation.get("parameters", ()) if one["in"] == "path"
        }
        if "id" in examples and (method == "delete" or "datasets" not in path):
            examples["id"] = ids[{"results": "/v1/fits/kaplan-meier"}.get(area := path.split("/")[2], f"/v1/{area}")]
        body = operation.get("requestBody") and operation["requestBody"]["content"]["application/json"]["example"]
        body = body | {"keep": ["replicates"]} if body and path == "/v1/simulations" else body
        answer = client.request(method, path.format(**examples) + "?require=database" * (path == "/readyz"), json=body)
        assert answer.is_success, (path, answer.text)

        declared = operation["responses"][str(answer.status_code)]
        if answer.status_code != 204:
            schema = declared["content"][media_type := answer.headers["Content-Type"].partition(";")[0]]["schema"]
            assert schema, path
            if media_type == "application/json":
                jsonschema_rs.validate(schema | {"components": document["components"]}, answer.json())
                ids.setdefault(path, answer.json().get("id"))
        if (method, path) == ("post", "/v1/simulations"):
            Runner(client.app.state.settings, client.app.state.database, "worker").work()


def test_the_documentation_page_loads_nothing_from_elsewhere(client):
    page = client.get("/docs").text
    assert "swagger" in page and "//" not in page

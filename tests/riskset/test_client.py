import httpx
import numpy as np
import pandas as pd
import polars as pl
import pytest

from riskset import Client, ServiceError
from riskset.client import connection

COLUMNS = {"time": [2.0, 3.0, 5.0, 10.0], "event": [True, False, True, True]}
STUDY = {
    "scenario": {"n": 20, "model": {"family": "exponential", "median": 1}},
    "analyses": [{"kind": "parametric", "family": "exponential"}],
    "seed": 1,
}


@pytest.fixture
def service(live):
    with Client(live.url) as client:
        yield client


@pytest.mark.parametrize(
    "data",
    [
        COLUMNS,
        pd.DataFrame(COLUMNS).convert_dtypes(),
        pl.DataFrame(COLUMNS),
        pl.DataFrame(COLUMNS).to_dicts(),
        {name: np.array(values) for name, values in COLUMNS.items()},
        pd.DataFrame(COLUMNS).assign(time=pd.to_timedelta(COLUMNS["time"], "D"), note=pd.NaT),
    ],
    ids=["columns", "pandas", "polars", "rows", "numpy", "durations"],
)
def test_any_table_is_fitted(service, data):
    estimates = service.fit("parametric", data, family="exponential").estimates
    assert estimates.set_index("term").estimate["rate"] == pytest.approx(3 / 20)


def test_a_file_is_uploaded_and_its_results_saved(service, tmp_path):
    (path := tmp_path / "trial.csv").write_text("Pilot\ntime;event\n1,500;1\n2;0\n")
    fit = service.fit("kaplan-meier", path, read={"decimal": "comma"})
    assert fit.warnings[0]["code"] == "title_rows"
    assert service.rows(fit["request"]["data"]["id"]).time.tolist() == [1.5, 2]
    assert fit.save_plot(fit.plots()[0], tmp_path / "a.svg").read_text().startswith("<?xml")
    assert pd.read_csv(fit.export(tmp_path / "a.csv")).term.tolist() == fit.estimates.term.tolist()
    service.delete_result(fit.id)
    assert fit.id not in [entry["id"] for entry in service.results("kaplan-meier")]


def test_a_refusal_raises_its_message(service):
    with pytest.raises(ServiceError, match="Did you mean 'weibull'") as refusal:
        service.fit("parametric", COLUMNS, family="weibul")
    assert (refusal.value.status, refusal.value.errors[0]["pointer"]) == (422, "/family")


def test_a_job_is_waited_for_replayed_or_cancelled(service):
    job = service.submit(STUDY, replicates=50, grid={"n": np.array([10, 20])})
    assert job.wait().table("cells")["parameters.n"].tolist() == [10, 20]
    assert len(job.replay(1, 49).table("data")) == 20
    endless = service.submit(STUDY, replicates=10**9)
    with pytest.raises(TimeoutError):
        endless.wait(timeout=0)
    with pytest.raises(ServiceError, match="cancelled"):
        endless.cancel().wait()


@pytest.fixture
def scripted(monkeypatch):
    """A client whose requests meet these statuses and errors in turn, and the requests and pauses so far."""
    sent, pauses = [], []
    monkeypatch.setattr(connection.time, "sleep", pauses.append)

    def make(*outcomes):
        def answer(request):
            sent.append(request)
            if not isinstance(outcome := outcomes[len(sent) - 1], int):
                raise outcome("lost")
            return httpx.Response(outcome, json={"id": "a", "detail": "Not now."}, headers={"Retry-After": "7"})

        return Client(key="secret", retries=3, transport=httpx.MockTransport(answer)), sent, pauses

    return make


def test_a_submission_is_repeated_under_one_key(scripted):
    client, sent, pauses = scripted(httpx.ReadError, 502, 429, 202)
    assert client.submit(STUDY).id == "a"
    assert len({request.headers["Idempotency-Key"] for request in sent}) == 1
    assert (len(sent), sent[0].headers["Authorization"], pauses[-1]) == (4, "Bearer secret", 7)


@pytest.mark.parametrize(
    ("outcomes", "attempts"), [([httpx.ReadError], 1), ([504], 1), ([httpx.ConnectError, 503, 422], 3), ([503] * 9, 4)]
)
def test_a_fit_is_repeated_only_if_it_was_not_done(scripted, outcomes, attempts):
    client, sent, _ = scripted(*outcomes)
    with pytest.raises(ServiceError):
        client.fit("kaplan-meier", COLUMNS)
    assert len(sent) == attempts


def test_every_answer_prints(service):
    model, censoring = STUDY["scenario"]["model"], {"kind": "uniform", "target": 0.3}
    assert "0.15" in str(service.fit("parametric", COLUMNS, family="exponential"))
    assert "Warning: " in str(service.fit("kaplan-meier", COLUMNS))
    assert "0.25" in str(service.curves(model, times=[2]))
    assert "0.3" in str(service.calibrate(STUDY["scenario"] | {"censoring": censoring}))
    assert "Seed" in str(service.sample(STUDY["scenario"], 1))
    assert "pilot" in str(service.upload(COLUMNS, "pilot"))

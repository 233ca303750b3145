"""Callbacks, against a receiver on loopback."""

import base64
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from standardwebhooks import Webhook

from benchmarks.service import until
from riskset.api import callbacks as delivery
from riskset.store import callbacks
from tests.studies import TWO_CELLS, work

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()


@pytest.fixture
def receiver(monkeypatch):
    """It answers with the `statuses` in turn, and then with 204."""
    monkeypatch.setattr(callbacks, "FIRST_PAUSE", 0.01)
    monkeypatch.setattr(delivery, "LOOK_SECONDS", 0.02)
    state = SimpleNamespace(calls=[], statuses=[])

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            state.calls.append((self.path, dict(self.headers), self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(state.statuses.pop(0) if state.statuses else 204)
            self.send_header("Location", f"http://{state.host}/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        state.host = f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield state
        server.shutdown()


def submit(client, url, secret=SECRET):
    return client.post(
        "/v1/simulations", json=TWO_CELLS | {"replicates": 5, "callback": {"url": url, "secret": secret}}
    )


def settled(client, job):
    def state():
        return client.get(f"/v1/simulations/{job}").json()["callback"]

    until(lambda: state()["status"] in ("delivered", "abandoned"), "the callback")
    return state()


def test_an_ended_job_is_posted_signed_until_it_is_taken_and_no_redirect_is_followed(make_client, new_parts, receiver):
    client, receiver.statuses = make_client(callback_hosts=receiver.host, **new_parts()), [500, 307]
    accepted = submit(client, f"http://{receiver.host}/done")
    job = accepted.json()["id"]
    work(client)
    assert settled(client, job)["attempts"] == 3
    assert [(path, headers["webhook-id"]) for path, headers, _ in receiver.calls] == [("/done", f"msg_{job}")] * 3
    for _, headers, body in receiver.calls:
        assert {"id": job, "status": "succeeded"}.items() <= Webhook(SECRET).verify(body, headers).items()
    routes = ("simulations", f"simulations/{job}", f"results/{job}", f"results/{job}/report")
    for text in (accepted.text, receiver.calls[0][2].decode(), *(client.get(f"/v1/{route}").text for route in routes)):
        assert SECRET[6:] not in text


def test_a_cancelled_job_calls_too_and_a_410_ends_the_attempts(make_client, receiver):
    client, receiver.statuses = make_client(callback_hosts=receiver.host), [410]
    job = submit(client, f"http://{receiver.host}/").json()["id"]
    client.post(f"/v1/simulations/{job}/cancel")
    assert settled(client, job)["status"] == "abandoned"
    assert [b'"status":"cancelled"' in body for _, _, body in receiver.calls] == [True]


def test_a_callback_outlives_the_process_that_was_making_it(make_client, new_parts, receiver, monkeypatch):
    settings = new_parts() | {"callback_hosts": receiver.host}
    with monkeypatch.context() as patch:
        patch.setattr(delivery, "MOST_AT_ONCE", 0)
        client = make_client(**settings)
        job = submit(client, f"http://{receiver.host}/").json()["id"]
        work(client)
        assert len(callbacks.claim(client.app.state.database, 1, 0.2)) == 1  # and its holder dies
    assert (settled(client, job)["attempts"], len(receiver.calls)) == (2, 1)


def test_only_listed_hosts_are_called(make_client, receiver):
    url = f"http://{receiver.host}/"
    assert submit(make_client(), url).json()["code"] == "callback_not_allowed"
    client = make_client(callback_hosts=receiver.host)
    for other in (url.replace("127.0.0.1", "localhost"), url.replace("//", "//user@"), url.replace("http", "ftp")):
        refused = submit(client, other)
        assert (refused.status_code, refused.json()["errors"][0]["pointer"]) == (422, "/callback/url")
    refused = submit(client, url, "hunter2")
    assert refused.status_code == 422 and "hunter2" not in refused.text
    assert (client.get("/v1/simulations").json()["items"], receiver.calls) == ([], [])

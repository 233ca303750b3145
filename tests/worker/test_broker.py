import pytest

from benchmarks.service_parts import TlsRedis
from riskset.settings import Settings
from riskset.worker.broker import Waker, celery_app, warn_of_unverified_tls


@pytest.fixture(scope="module")
def tls(servers):
    with TlsRedis() as redis:
        yield redis


@pytest.mark.filterwarnings("ignore:.*ssl_cert_reqs")
@pytest.mark.parametrize(
    ("host", "query", "connects", "warns"),
    [
        ("localhost", "", True, True),
        ("localhost", "?ssl_cert_reqs=required&ssl_check_hostname=true&ssl_ca_certs={ca}", True, False),
        ("127.0.0.1", "?ssl_cert_reqs=required&ssl_check_hostname=true&ssl_ca_certs={ca}", False, False),
        ("localhost", "?ssl_cert_reqs=required", False, False),
        ("localhost", "?ssl_cert_reqs=none", True, False),
    ],
)
def test_a_certificate_is_verified_where_the_url_says_so(tls, client, caplog, host, query, connects, warns):
    settings = Settings(broker_url=f"rediss://{host}:{tls.tls_port}/0{query.format(ca=tls.ca)}")
    warn_of_unverified_tls(settings)
    assert any("RISKSET_BROKER_URL" in line and "ssl_cert_reqs" in line for line in caplog.messages) is warns
    waker = Waker(settings, client.app.state.database)
    assert waker.broker_answers() is connects
    waker.close()


def test_another_applications_celery_variables_are_ignored(monkeypatch, tmp_path):
    for name in ("CELERY_BROKER_URL", "CELERY_BROKER_WRITE_URL", "CELERY_RESULT_BACKEND"):
        monkeypatch.setenv(name, "memory://theirs")
    with celery_app(Settings(data_dir=tmp_path)) as app, app.connection_for_write() as connection:
        assert (connection.hostname, app.conf.result_backend) == ("localhost", None)

"""Alerts to a small HTTP server on loopback."""

import contextlib
import json
import logging
import socket
import ssl
import subprocess
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from sensors.errors import InputError
from tests.servers import program, wait_for
from twin.config import parse_config
from twin.service.health.checkup import check_webhook
from twin.service.live import LiveTwin

CRITICAL = {"asset": "é 1", "kind": "optical", "cycle": 0, "crack_mm": 50}
REPAIR = {"asset": "é 1", "kind": "repair", "cycle": 1}


class Phone(BaseHTTPRequestHandler):
    def do_POST(self):
        body, status = self.rfile.read(int(self.headers["Content-Length"])), self.server.status
        self.server.calls.append({"status": status, "path": self.path, "body": body, **self.headers})
        self.server.may_answer.wait(60)
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def phone(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Phone) as server:
        server.status, server.calls, server.may_answer = 200, [], threading.Event()
        server.may_answer.set()
        server.taken = lambda: [call["body"] for call in server.calls if call["status"] == 200]
        monkeypatch.setenv("TWIN_WEBHOOK_URL", f"http://127.0.0.1:{server.server_port}/secret-path")
        monkeypatch.setenv("TWIN_WEBHOOK_TOKEN", "secret-token")
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.may_answer.set()
        server.shutdown()


@pytest.fixture
def twin_with(examples, tmp_path):
    document = tomllib.loads((examples / "virkler.toml").read_text())
    return lambda webhook: LiveTwin(parse_config(document | {"webhook": webhook}), tmp_path)


@pytest.mark.parametrize("status", [503, 302])
def test_alerts_wait_through_a_restart_and_come_once_in_order(phone, twin_with, caplog, status):
    caplog.set_level(logging.DEBUG)
    phone.status = status
    with twin_with({"severity": "stop"}) as twin:
        twin.submit(CRITICAL)
        twin.acknowledge("é 1", "stop_rig")
        twin.submit(REPAIR)
        wait_for(lambda: len(phone.calls) >= 2 and twin.source.health()["problems"], "a retry")
        health = twin.source.health()
    assert (health["status"], f"status {status}" in health["problems"][0]) == ("degraded", True)
    phone.status = 200
    with twin_with({"severity": "stop"}):
        wait_for(lambda: len(phone.taken()) == 3, "the alerts")
    with twin_with({"severity": "stop"}) as twin:
        twin.submit(CRITICAL | {"cycle": 2})
        wait_for(lambda: len(phone.taken()) >= 4, "a new alert")
    told = [json.loads(body) for body in phone.taken()]
    assert [alert["event"] for alert in told] == ["raised", "acknowledged", "cleared", "raised"]
    assert told[0]["text"].startswith("é 1: stop_rig raised: stop the rig")
    assert len({call["Idempotency-Key"] for call in phone.calls}) == 4
    assert {(call["path"], call["Authorization"]) for call in phone.calls} == {
        ("/secret-path", "Bearer secret-token")
    }
    assert "cannot call the webhook" in caplog.text
    assert not any(part in caplog.text + str(health) for part in ("secret", "127.0.0.1"))


def test_a_receiver_that_hangs_holds_up_no_estimate(phone, twin_with):
    phone.may_answer.clear()
    with twin_with({}) as twin:
        twin.submit(CRITICAL)
        wait_for(lambda: phone.calls, "the call")
        twin.submit(REPAIR)
        assert (twin.source.latest()[0]["kind"], len(phone.calls)) == ("repair", 1)


def test_neither_the_past_nor_a_refused_alert_is_sent_again(phone, twin_with):
    with twin_with(None) as twin:
        twin.submit(CRITICAL)
    phone.status = 400
    with twin_with({"format": "text"}) as twin:
        twin.submit(REPAIR)
        wait_for(lambda: twin.source.health()["problems"], "the refusal")
        phone.status = 200
        twin.submit(CRITICAL | {"cycle": 2})
        wait_for(lambda: phone.taken() and not twin.source.health()["problems"], "the next alert")
    assert [call["body"].decode()[:22] for call in phone.calls] == [
        "é 1: stop_rig cleared:",
        "é 1: stop_rig raised: ",
    ]


def test_a_bad_certificate_is_reported_without_its_host(twin_with, phone, monkeypatch):
    def refuse(*_):  # in Python's own words for a certificate of another name
        error = ssl.SSLCertVerificationError(1, "Hostname mismatch, certificate is not valid for 'secret'")
        error.reason = "CERTIFICATE_VERIFY_FAILED"
        raise error

    monkeypatch.setattr("http.client.HTTPConnection.connect", refuse)
    with twin_with({}) as twin:
        twin.submit(CRITICAL)
        wait_for(lambda: "(CERTIFICATE_VERIFY_FAILED);" in str(twin.source.health()), "the notice")


def test_an_alert_too_old_is_given_up_aloud(phone, twin_with):
    with twin_with({"give_up_after_s": 1e-9}) as twin:
        twin.submit(CRITICAL)
        wait_for(lambda: "never told stop_rig" in str(twin.source.health()), "the notice")
    assert phone.calls == []


@pytest.mark.parametrize(
    "url", ["", "secret", "file:///secret", "http://127.0.0.1/a secret", "http://a:secret@127.0.0.1"]
)
def test_a_bad_address_is_refused_without_being_quoted(twin_with, monkeypatch, url):
    monkeypatch.setenv("TWIN_WEBHOOK_URL", url)
    with pytest.raises(InputError, match="TWIN_WEBHOOK_URL") as error:
        twin_with({})
    assert "secret" not in str(error.value)


@pytest.fixture
def listener():
    """A bare socket, so that any byte sent to it shows."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        yield server


def test_check_reaches_the_receiver_and_sends_it_nothing(listener, examples, tmp_path, monkeypatch, run_twin):
    config = tmp_path / "twin.toml"
    config.write_text(f"{(examples / 'virkler.toml').read_text()}\n[webhook]\n")
    monkeypatch.setenv("TWIN_WEBHOOK_URL", f"http://127.0.0.1:{listener.getsockname()[1]}/secret")
    told = run_twin("check", config).stderr
    assert "webhook ok: the address is well formed, takes connections" in told
    with listener.accept()[0] as connection:
        assert connection.recv(1) == b""
    listener.close()
    told += run_twin("check", config, status=2).stderr
    assert "cannot reach the webhook (Connection refused)" in told
    assert not any(part in told for part in ("secret", "127.0.0.1"))


def test_check_says_which_half_of_the_setting_is_missing_or_wrong(monkeypatch):
    wanted, unwanted = parse_config({"webhook": {}}), parse_config({})
    monkeypatch.delenv("TWIN_WEBHOOK_URL", raising=False)
    assert check_webhook(unwanted) is None
    assert "is not set here" in check_webhook(wanted).unverified[0]
    monkeypatch.setenv("TWIN_WEBHOOK_URL", "secret")
    assert "no [webhook]" in check_webhook(unwanted).unverified[0]
    with pytest.raises(InputError, match="must be an http"):
        check_webhook(wanted)


def test_check_tries_the_certificate(listener, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = "req -x509 -newkey rsa:2048 -nodes -subj /CN=phone -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [program("openssl"), *command.split(), "-keyout", key, "-out", certificate],
        check=True,
        capture_output=True,
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)

    def heard():
        with (
            contextlib.suppress(OSError),
            context.wrap_socket(listener.accept()[0], server_side=True) as caller,
        ):
            return caller.recv(1)

    monkeypatch.setenv("TWIN_WEBHOOK_URL", f"https://127.0.0.1:{listener.getsockname()[1]}/secret")
    config = parse_config({"webhook": {}})
    with ThreadPoolExecutor(1) as pool:
        callers = [pool.submit(heard) for _ in range(2)]
        with pytest.raises(InputError, match="CERTIFICATE_VERIFY_FAILED"):
            check_webhook(config)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert "has a trusted certificate" in check_webhook(config).verified
        assert not any(caller.result() for caller in callers)

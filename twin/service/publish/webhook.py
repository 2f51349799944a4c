"""Alerts to a web address, from a thread of its own. The address and its token are never told to anyone."""

import contextlib
import hashlib
import http.client
import logging
import os
import random
import re
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from pydantic_core import from_json, to_json

from sensors.errors import InputError
from twin.config.webhook import WebhookSection
from twin.service.publish.worker import Worker
from twin.service.storage.store import Store, snapshot

log = logging.getLogger(__name__)
URL_VARIABLE, TOKEN_VARIABLE = "TWIN_WEBHOOK_URL", "TWIN_WEBHOOK_TOKEN"
_CURSOR = "sent webhook alert_events"
_SEVERITIES = ("info", "warning", "stop")
_TIMEOUT_S = 10.0
_GATHER_S = 0.2
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.5, 60.0
# These blame the one message. Sending it again would hold up every alert behind it.
_HOPELESS = (400, 413, 415, 422)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_PRINTABLE = re.compile(r"[!-~]*")


class _Failure(Exception):
    """In words of our own, since a library's may quote the address. Even its host can be the secret."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any) -> None:
        """Following one would drop the body, and hand the token to another host."""


class _Connected(Exception):
    pass


class _Knock(http.client.HTTPConnection):
    def request(self, *_: Any, **__: Any) -> None:
        self.connect()
        raise _Connected


class _TlsKnock(_Knock, http.client.HTTPSConnection):
    pass


class _Knocker(urllib.request.HTTPHandler, urllib.request.HTTPSHandler):
    """Takes a call's own way, through any proxy and TLS, and hangs up where the request would begin."""

    def http_open(self, req: urllib.request.Request) -> http.client.HTTPResponse:
        return self.do_open(_Knock, req)

    def https_open(self, req: urllib.request.Request) -> http.client.HTTPResponse:
        return self.do_open(_TlsKnock, req)


@contextlib.contextmanager
def _in_our_words() -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        words = getattr(cause, "reason", None) or getattr(cause, "strerror", None)  # TLS has a `reason`
        raise _Failure(words or type(cause).__name__) from None


class Receiver:
    def __init__(self, url: str, token: str = "") -> None:
        try:
            parts = urlsplit(url)
            is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_sound = False
        if not is_sound or not _PRINTABLE.fullmatch(url + token) or parts.username is not None:
            raise InputError(
                f"{URL_VARIABLE} must be an http(s):// address, with no spaces, accents or user name",
                f"Set it where the twin runs, with any token in {TOKEN_VARIABLE}; or remove the section.",
                "[webhook]",
            )
        self._url, self.has_tls = url, parts.scheme == "https"
        self._headers = {"User-Agent": "shm-twin"} | ({"Authorization": f"Bearer {token}"} if token else {})
        self._proxies: dict[str, str] | None = {} if parts.hostname in _LOOPBACK else None
        self._opener = urllib.request.build_opener(_NoRedirects, urllib.request.ProxyHandler(self._proxies))

    @classmethod
    def from_environment(cls) -> "Receiver":
        return cls(*(os.environ.get(name, "").strip() for name in (URL_VARIABLE, TOKEN_VARIABLE)))

    def post(self, body: bytes, headers: dict[str, str]) -> int:
        """The answer's status."""
        request = urllib.request.Request(self._url, body, self._headers | headers, method="POST")
        with _in_our_words():
            try:
                with self._opener.open(request, timeout=_TIMEOUT_S) as answer:
                    return int(answer.status)
            except urllib.error.HTTPError as answer:
                with contextlib.closing(answer):
                    return answer.code

    def knock(self) -> bool:
        """Connects, and sends no request: some services ring a phone for any, even a HEAD.

        False if only a proxy was reached, as plain HTTP goes no further without a request.
        """
        opener = urllib.request.build_opener(_Knocker, urllib.request.ProxyHandler(self._proxies))
        request = urllib.request.Request(self._url)
        try:
            with contextlib.suppress(_Connected), _in_our_words():
                opener.open(request, timeout=_TIMEOUT_S)
        except _Failure as failure:
            cure = f"Check {URL_VARIABLE}, and that this machine may connect to it."
            raise InputError(f"cannot reach the webhook ({failure})", cure, "[webhook]") from None
        return not request.has_proxy()


class WebhookOutbox(Worker):
    """A cursor over the alert events. It only reads the store; the store's writer calls `save_cursor`."""

    def __init__(self, settings: WebhookSection, store: Store) -> None:
        self._settings, self._receiver, self._store = settings, Receiver.from_environment(), store
        if (cursor := store.setting(_CURSOR)) is None:  # a new webhook is not told the past
            (cursor,) = store.db.execute("SELECT coalesce(max(id), 0) FROM alert_events").fetchone()
            with store.transaction():
                store.remember(_CURSOR, cursor)
        self._cursor = self._saved = int(cursor)
        self.problem: str | None = None
        super().__init__("webhook")

    def save_cursor(self) -> None:
        if (cursor := self._cursor) != self._saved:
            with self._store.transaction(durable=False):
                self._store.remember(_CURSOR, cursor)
            self._saved = cursor

    def _run(self) -> None:
        wait_s = _FIRST_WAIT_S
        while not self._stopping.is_set():
            try:
                self._wake.clear()
                if not self._deliver_some() and not self._stopping.is_set():
                    self._wake.wait()
                    self._stopping.wait(_GATHER_S)
                wait_s = _FIRST_WAIT_S
            except Exception as error:
                cause = str(error) if isinstance(error, _Failure) else type(error).__name__
                self._report(f"cannot call the webhook ({cause}); alerts wait for it")
                self._stopping.wait(wait_s * random.uniform(0.7, 1.0))
                wait_s = min(2 * wait_s, _LONGEST_WAIT_S)

    def _deliver_some(self) -> bool:
        with snapshot(self._store.folder) as db:
            query = "SELECT id, stamp_ns, body FROM alert_events WHERE id > ? ORDER BY id LIMIT 100"
            rows = db.execute(query, (self._cursor,)).fetchall()
        least = _SEVERITIES.index(self._settings.severity)
        for number, stamp_ns, body in rows:
            if self._stopping.is_set():
                break
            if _SEVERITIES.index((alert := from_json(body))["severity"]) >= least:
                self._deliver(alert, stamp_ns)
            self._cursor = number
        return bool(rows)

    def _deliver(self, alert: dict[str, Any], stamp_ns: int) -> None:
        what = f"{alert['alert']} of {alert['asset']}"
        if time.time() - stamp_ns / 1e9 > self._settings.give_up_after_s:
            self._report(f"the webhook was never told {what}: webhook.give_up_after_s has passed")
            return
        event = "cleared" if not alert["active"] else "acknowledged" if "acknowledged" in alert else "raised"
        words = alert["message"].removeprefix(f"{alert['alert']}: ")
        text = f"{alert['asset']}: {alert['alert']} {event}" + ("" if words == event else f": {words}")
        key = hashlib.blake2b(f"{stamp_ns} {what}".encode(), digest_size=16).hexdigest()
        if self._settings.format == "text":
            body, media_type = text.encode(), "text/plain; charset=utf-8"
        else:
            body, media_type = to_json({**alert, "event": event, "text": text}), "application/json"
        status = self._receiver.post(body, {"Content-Type": media_type, "Idempotency-Key": key})
        if status in _HOPELESS:
            self._report(f"the webhook refused {what} with status {status}; check webhook.format")
        elif not 200 <= status < 300:
            raise _Failure(f"status {status}")
        elif self.problem:
            log.info("the webhook takes alerts again")
            self.problem = None

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            log.error("%s", problem)
        self.problem = problem

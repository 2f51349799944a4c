"""The paths by which a person takes part in a test: what-if questions, and entries if they are allowed."""

import asyncio
import importlib
import math
import threading
import time
from collections import deque
from types import ModuleType
from typing import Any

from pydantic_core import from_json
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from sensors.errors import InputError, shown
from twin.fleet import Bench
from twin.web.access import WRITE_TOKEN_VARIABLE, Access, is_same_origin
from twin.web.answers import chosen_test, json_answer
from twin.web.starting import Starting

MOST_BYTES = 64 << 10
POSTS_A_MINUTE = 120
QUESTIONS_A_MINUTE = 30
_BODY_WITHIN_S = 10.0
_STATUSES = {"journalled": 201, "repeated": 200, "set_aside": 409, "rejected": 422, "unavailable": 503}


class RateLimit:
    """For all callers together: behind a proxy they share one address anyway."""

    def __init__(self, a_minute: int) -> None:
        self._a_minute, self._times, self._lock = a_minute, deque[float](maxlen=a_minute), threading.Lock()

    def count(self, now: float) -> None:
        with self._lock:
            if len(self._times) == self._a_minute and (wait_s := math.ceil(self._times[0] + 60 - now)) > 0:
                words = f"more than {self._a_minute} such requests in a minute; wait {wait_s} s"
                raise HTTPException(429, words, {"Retry-After": str(wait_s)})
            self._times.append(now)


class BenchEndpoints:
    def __init__(self, service: Starting, access: Access) -> None:
        self._service, self._access = service, access
        self._posts, self._questions = RateLimit(POSTS_A_MINUTE), RateLimit(QUESTIONS_A_MINUTE)
        self._expectations = RateLimit(POSTS_A_MINUTE)  # apart, so that filling in a form keeps no entry out
        self._one_question = threading.Lock()

    def routes(self) -> list[Route]:
        return [
            Route("/api/what-if", self.what_if),
            Route("/api/messages", self.submit, methods=["POST"]),
            Route("/api/trial", self.trial, methods=["POST"]),
            Route("/api/acknowledge", self.acknowledge, methods=["POST"]),
            Route("/api/expectation", self.expectation, methods=["POST"]),
            Route("/api/tests", self.tests),
            Route("/api/materials", self.materials),
            Route("/view/new-test", self.new_test),
            Route("/view/name", self.name),
            Route("/view/setup", self.setup),
            Route("/view/messages", self.messages),
        ]

    def setup(self, request: Request) -> Response:
        return json_answer(self._bench().setup(request.query_params.get("asset", "")))

    def messages(self, request: Request) -> Response:
        return json_answer(self._bench().messages(request.query_params.get("asset", "")))

    def tests(self, _request: Request) -> Response:
        return json_answer(self._bench().records.tests())

    def materials(self, _request: Request) -> Response:
        return json_answer(self._bench().records.materials())

    def new_test(self, request: Request) -> Response:
        asset, like = request.query_params.get("asset", ""), request.query_params.get("like")
        return json_answer(_new_test().form_view(self._bench().records, asset, like, chosen_test(request)))

    def name(self, request: Request) -> Response:
        return json_answer(
            _new_test().name_view(self._bench().records, request.query_params.get("asset", "")[:200])
        )

    async def expectation(self, request: Request) -> Response:
        fields = await self._posted(request, self._expectations)
        return json_answer(
            await run_in_threadpool(lambda: _new_test().expectation_view(self._bench().records, fields))
        )

    def what_if(self, request: Request) -> Response:
        _check_origin(request)
        self._questions.count(time.monotonic())
        bench, asked = self._bench(), request.query_params
        if unknown := asked.keys() - {"asset", "field", "load", "stress_ratio", "end_by"}:
            raise HTTPException(400, f"unknown parameter {shown(min(unknown))}")
        if not ("asset" in asked and "field" in asked and asked.keys() & {"load", "end_by"}):
            raise HTTPException(400, "give asset, field (such as stress_range_mpa), and load or end_by")
        load, ratio, end_by = (_number(name, asked.get(name)) for name in ("load", "stress_ratio", "end_by"))
        with self._one_question:
            return json_answer(bench.what_if(asked["asset"], asked["field"], load, ratio, end_by))

    async def submit(self, request: Request) -> Response:
        fields = await self._posted(request)
        answer = await run_in_threadpool(lambda: self._bench().submit(fields))
        error = {"error": answer["refusal"]} if answer["refusal"] else {}
        return json_answer({"outcome": answer["outcome"], **error}, _STATUSES[answer["outcome"]])

    async def trial(self, request: Request) -> Response:
        fields = await self._posted(request)
        return json_answer(await run_in_threadpool(lambda: self._bench().trial(fields)))

    async def acknowledge(self, request: Request) -> Response:
        fields = await self._posted(request)
        asset, alert, since = (fields.get(name) for name in ("asset", "alert", "since"))
        if not (isinstance(asset, str) and isinstance(alert, str) and isinstance(since, float | int | None)):
            raise InputError("give `asset` and `alert` as text", "`since`, if given, is a number.")
        try:
            is_raised = await run_in_threadpool(lambda: self._bench().acknowledge(asset, alert, since))
        except TimeoutError:
            raise HTTPException(503, "the twin was too busy to store this; try again") from None
        if not is_raised:
            raise HTTPException(409, "that alert is not raised, or has been raised anew; look again")
        return json_answer({"outcome": "acknowledged"})

    def _bench(self) -> Bench:
        self._service.real()
        if self._service.bench is None:
            raise HTTPException(404, "this page has no live twin behind it")
        return self._service.bench

    async def _posted(self, request: Request, limit: RateLimit | None = None) -> dict[str, Any]:
        """Only those who may write are counted, so that nobody else can use up their share."""
        if not self._access.allows_entry:
            raise HTTPException(403, "this twin is read-only; `twin serve --entry` allows entries")
        _check_origin(request)
        if not self._access.admits_writer(request.headers.get("authorization", "")):
            raise HTTPException(403, f"an entry needs the twin's {WRITE_TOKEN_VARIABLE}, as a bearer token")
        # No form on another site can send this type.
        if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
            raise HTTPException(415, "send one JSON object, with Content-Type: application/json")
        (limit or self._posts).count(time.monotonic())
        try:
            fields = from_json(await _body(request), allow_inf_nan=False)
        except ValueError as error:
            raise HTTPException(400, f"the body is not JSON: {error}") from None
        if not isinstance(fields, dict):
            raise HTTPException(400, "send one JSON object")
        return fields


def _new_test() -> ModuleType:
    """Imported late, since it brings the physics with it and the page must be served at once."""
    return importlib.import_module("twin.web.records.new_test")


def _check_origin(request: Request) -> None:
    if not is_same_origin(request.headers):
        raise HTTPException(403, "this request comes from another site's page")


async def _body(request: Request) -> bytes:
    body = b""
    try:
        async with asyncio.timeout(_BODY_WITHIN_S):
            async for chunk in request.stream():
                if len(body := body + chunk) > MOST_BYTES:
                    raise HTTPException(413, f"the body is over {MOST_BYTES:,} bytes; send it over MQTT")
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, f"the body did not arrive within {_BODY_WITHIN_S:g} s") from None
    return body


def _number(name: str, text: str | None) -> float | None:
    try:
        if text is None or math.isfinite(float(text)):
            return None if text is None else float(text)
    except ValueError:
        pass
    raise HTTPException(400, f"{name} should be a number, not {shown(text)}")

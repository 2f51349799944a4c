"""The HTTP API. Asset names travel in the query string, where any character survives."""

import itertools
import re
import time
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route

from sensors.errors import InputError, shown
from twin.estimate import ESTIMATE_FIELDS
from twin.fleet import STARTING, Row
from twin.support.compile_progress import PROGRESS
from twin.support.csv_text import csv_lines
from twin.web.access import Access
from twin.web.answers import chosen_test, json_answer, refusal, whole_number
from twin.web.bench_api import BenchEndpoints
from twin.web.fleet_view import by_risk
from twin.web.guard import Guard
from twin.web.starting import Starting
from twin.web.static_files import static_files
from twin.web.views import Views

if TYPE_CHECKING:
    from twin.web.records.views import RecordViews

_CSV_LINES_A_CHUNK = 1000


def _csv(rows: Iterable[Row], name: str) -> Response:
    # Excel needs the byte-order mark to read accents.
    lines = itertools.chain(["\ufeff"], csv_lines(rows, ESTIMATE_FIELDS))
    chunks = iter(lambda: "".join(itertools.islice(lines, _CSV_LINES_A_CHUNK)), "")
    file_name = quote(re.sub(r"[^\w-]+", "_", name).strip("_") or "asset")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{file_name}.csv"}
    return StreamingResponse(chunks, headers=headers, media_type="text/csv")


def _rows(request: Request, rows: list[Row], name: str) -> Response:
    wanted = request.query_params.get("format", "json")
    if wanted not in ("json", "csv"):
        raise HTTPException(400, f"unknown format {shown(wanted)}; use json or csv")
    return _csv(rows, name) if wanted == "csv" else json_answer(rows)


class _Endpoints:
    """Plain functions, so Starlette runs each on a worker thread and a long history blocks nobody."""

    def __init__(
        self, source: Starting, access: Access, notice: str, true_lives: Mapping[str, float]
    ) -> None:
        self._source, self._access, self._notice = source, access, notice
        self._views = Views(source, true_lives)
        self._records: RecordViews | None = None

    def assets(self, request: Request) -> Response:
        return _rows(request, by_risk(self._source.latest(), self._source.alerts()), "fleet")

    def estimates(self, request: Request) -> Response:
        asset = self._known_asset(request)
        test, as_issued, bench = chosen_test(request), "as_issued" in request.query_params, self._source.bench
        if bench is None or (test is None and not as_issued):
            return _rows(request, self._source.history(asset), asset)
        if (card := bench.records.card(asset, test)) is None:
            raise HTTPException(404, f"{shown(asset)} has no such test; /api/tests lists the tests")
        return _rows(
            request, bench.records.as_issued(card) if as_issued else bench.records.estimates(card), asset
        )

    def details(self, request: Request) -> Response:
        return json_answer(self._source.details(self._known_asset(request)))

    def alerts(self, _request: Request) -> Response:
        return json_answer(self._source.alerts())

    def status(self, request: Request) -> Response:
        health, entry = self._source.health(), "off"
        if self._access.allows_entry:
            entry = "on" if self._access.admits_writer(request.headers.get("authorization", "")) else "token"
        return json_answer(
            {
                "revision": self._source.revision(),
                "problems": health.get("problems", []),
                "notice": self._notice,
                "starting": health == STARTING,
                "compiling": PROGRESS.report(),
                "entry": entry,
                "has_records": self._source.bench is not None,
            }
        )

    def fleet_view(self, _request: Request) -> Response:
        return json_answer(self._fleet(None)["rows"])

    def tests_view(self, request: Request) -> Response:
        """The fleet, with only the latest `closed` of the closed tests."""
        return json_answer(self._fleet(whole_number(request, "closed")))

    def asset_view(self, request: Request) -> Response:
        """Null for a name that is not known: the page may be open before the first message."""
        asset, now = request.query_params.get("asset", ""), time.time()
        if (records := self._record_views()) is None or (bench := self._source.bench) is None:
            return json_answer(self._views.asset(asset, now))
        # Asked first: should a reading arrive in between, the times by the clock err on the early side.
        setup = bench.setup(asset)
        view = records.test(asset, chosen_test(request), now)
        is_latest = view and view["record"]["test"] == view["record"]["latest_test"]
        return json_answer(view and view | {"setup": setup if is_latest else None, "now": now})

    def material_view(self, request: Request) -> Response:
        if (records := self._record_views()) is None:
            raise HTTPException(404, "this page has no live twin behind it")
        return json_answer(records.material(request.query_params.get("material", "")))

    def _fleet(self, most_closed: int | None) -> Row:
        if records := self._record_views():
            return records.fleet(time.time(), most_closed)
        return {"rows": self._views.fleet(time.time()), "closed_left_out": 0}

    def _record_views(self) -> "RecordViews | None":
        self._source.real()
        if self._records is None and (bench := self._source.bench):
            from twin.web.records.views import RecordViews  # only now, so that the page is served at once

            self._records = RecordViews(self._views, self._source, bench.records)
        return self._records

    def healthz(self, request: Request) -> Response:
        health = self._source.health()
        told = health if request.state.admitted else {"healthy": health["healthy"]}
        return json_answer(told, 200 if health["healthy"] else 503)

    def metrics(self, _request: Request) -> Response:
        return Response(self._source.metrics(), media_type="text/plain; version=0.0.4")

    def _known_asset(self, request: Request) -> str:
        asset = request.query_params.get("asset")
        if asset is None:
            raise HTTPException(400, "name the asset, as in ?asset=NAME")
        if self._source.newest(asset) is None:
            raise HTTPException(
                404, f"no estimate for the asset {shown(asset)}; /api/assets lists the assets"
            )
        return asset


async def _file(request: Request) -> Response:
    found = static_files().get(request.path_params.get("name", "index.html"))
    if found is None:
        raise HTTPException(404)
    return Response(found.text, media_type=found.media_type)


def application(source: Starting, access: Access, notice: str, true_lives: Mapping[str, float]) -> Starlette:
    endpoints = _Endpoints(source, access, notice, true_lives)
    routes = [
        Route("/", _file),
        Route("/static/{name:path}", _file),
        Route("/api/assets", endpoints.assets),
        Route("/api/estimates", endpoints.estimates),
        Route("/api/details", endpoints.details),
        Route("/api/alerts", endpoints.alerts),
        Route("/api/status", endpoints.status),
        Route("/view/fleet", endpoints.fleet_view),
        Route("/view/tests", endpoints.tests_view),
        Route("/view/material", endpoints.material_view),
        Route("/view/asset", endpoints.asset_view),
        Route("/healthz", endpoints.healthz),
        Route("/metrics", endpoints.metrics),
        *BenchEndpoints(source, access).routes(),
    ]
    return Starlette(
        routes=routes,
        middleware=[Middleware(Guard, access)],
        exception_handlers={HTTPException: refusal, InputError: refusal},
    )

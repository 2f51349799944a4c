"""The write API and the what-if, on a real twin with no broker."""

import contextlib
import functools
import itertools
import threading
import tomllib
from datetime import UTC, datetime, timedelta
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest
from playwright.sync_api import expect
from starlette.exceptions import HTTPException

from sensors.errors import InputError
from twin.config import load_config, parse_config
from twin.service.live import LiveTwin
from twin.simulation.shaker import RIVET_SHAKER, rivet_messages
from twin.web.access import Access
from twin.web.bench_api import MOST_BYTES, POSTS_A_MINUTE, RateLimit
from twin.web.server import Dashboard

READING = {"asset": "a", "kind": "optical", "cycle": 0, "crack_mm": 9.0}
SIZES_MM = (9.0, 9.73, 10.6, 11.55, 12.7)


@pytest.fixture(autouse=True)
def _no_tokens(monkeypatch):
    for name in ("TWIN_HTTP_TOKEN", "TWIN_HTTP_WRITE_TOKEN", "TWIN_HTTP_HOSTS"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def serve(examples, tmp_path):
    config = load_config(examples / "virkler.toml")

    @contextlib.contextmanager
    def start(allows_entry=True):
        dashboard = Dashboard(None, "127.0.0.1:0", allows_entry=allows_entry)
        with LiveTwin(config, tmp_path) as twin, contextlib.ExitStack() as stack:
            dashboard.show(twin.source, twin.bench)
            stack.callback(dashboard.stop)
            yield stack.enter_context(httpx.Client(base_url=dashboard.start(), trust_env=False, timeout=120))

    return start


def send(client, status=201, path="messages", **fields):
    answer = client.post(f"/api/{path}", json={"asset": "a", "kind": "optical", **fields})
    assert answer.status_code == status, answer.text
    return answer.json()


def grow(client):
    for index, crack_mm in enumerate(SIZES_MM):
        send(client, cycle=20_000 * index, crack_mm=crack_mm)


def test_entry_is_off_unless_asked_for(serve):
    with serve(allows_entry=False) as client:
        for path in ("messages", "trial", "acknowledge"):
            assert "--entry" in send(client, 403, path, **READING)["error"]
        assert client.get("/api/assets").json() == []


def test_bad_posts_are_refused_and_change_nothing(serve):
    with serve() as client:
        own = str(client.base_url).rstrip("/")
        for origin in ("http://other.example", "null", "http://127.0.0.1:1", f"{own}.other.example"):
            assert client.post("/api/messages", json=READING, headers={"Origin": origin}).status_code == 403
        as_json = {"Content-Type": "application/json"}
        for status, options in (
            (403, {"json": READING, "headers": {"Sec-Fetch-Site": "same-site"}}),
            (400, {"json": READING, "headers": {"Host": "other.example", "Origin": "http://other.example"}}),
            (415, {"data": READING}),
            (413, {"json": READING | {"note": "x" * MOST_BYTES}}),
            (413, {"content": iter([b" " * MOST_BYTES, b"{}"]), "headers": as_json}),
            (400, {"content": b"[" * 5000, "headers": as_json}),
            (400, {"json": [READING]}),
            (422, {"json": READING | {"crack_mm": -1}}),
            (422, {"json": READING | {"asset": ["a"]}}),
        ):
            answer = client.post("/api/messages", **options)
            assert (answer.status_code, list(answer.json())[-1]) == (status, "error")
        assert client.get("/api/assets").json() == []
        assert client.post("/api/messages", json=READING, headers={"Origin": own}).status_code == 201
        assert send(client, 200, **READING) == {"outcome": "repeated"}
        statuses = [client.post("/api/messages", json=[]).status_code for _ in range(POSTS_A_MINUTE)]
        assert (statuses[0], statuses[-1]) == (400, 429)


def test_another_origins_page_cannot_post(serve, page, tmp_path):
    other = ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(SimpleHTTPRequestHandler, directory=tmp_path)
    )
    threading.Thread(target=other.serve_forever, daemon=True).start()
    with serve() as client, other:
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        other.shutdown()
        post = "([url, body]) => fetch(url, {method: 'POST', mode: 'no-cors', body: JSON.stringify(body)})"
        with page.expect_response("**/api/messages") as answer:
            page.evaluate(post, [f"{client.base_url}api/messages", READING])
        assert answer.value.status == 403
        assert client.get("/api/assets").json() == []
    page.faults.clear()


def test_the_rate_limit_frees_a_place_a_minute_later():
    limit = RateLimit(2)
    limit.count(0), limit.count(30)
    with pytest.raises(HTTPException) as refusal:
        limit.count(50)
    assert refusal.value.headers == {"Retry-After": "10"}
    limit.count(60)


def test_a_shared_page_needs_a_write_token_of_its_own(monkeypatch):
    monkeypatch.setenv("TWIN_HTTP_TOKEN", "read")
    for host in ("0.0.0.0", "127.0.0.1"):
        with pytest.raises(InputError, match="need a write token"):
            Access.from_environment(host, allows_entry=True)
    monkeypatch.setenv("TWIN_HTTP_WRITE_TOKEN", "read")
    with pytest.raises(InputError, match="the same as"):
        Access.from_environment("0.0.0.0", allows_entry=True)


def test_the_read_token_cannot_write_and_the_page_asks_for_the_other(serve, monkeypatch, chromium):
    monkeypatch.setenv("TWIN_HTTP_TOKEN", "read")
    monkeypatch.setenv("TWIN_HTTP_WRITE_TOKEN", "write")
    with serve() as client, chromium.new_page() as page:
        send(client, 401, **READING)
        client.headers["Authorization"] = "Bearer read"
        send(client, 403, **READING)
        page.goto(f"{client.base_url}#asset=a".replace("//", "//any:read@"))
        for token, words in (("wrong", "TWIN_HTTP_WRITE_TOKEN"), ("write", "Saved")):
            page.get_by_label("Write token").fill(token)
            page.keyboard.press("Enter")
            page.locator(".entry [name=cycle]").fill("0")
            page.locator(".entry [name=crack_mm]").fill("9")
            page.keyboard.press("Enter")
            expect(page.locator(".outcome")).to_contain_text(words)
        assert len(client.get("/api/assets").json()) == 1


def test_a_trial_gives_the_estimate_that_saving_gives_and_doubts_only_surprises(serve):
    with serve() as client:
        grow(client)
        for fields, doubt in (
            ({"cycle": 100_000, "crack_mm": 14.0}, None),
            ({"cycle": 100_000, "crack_mm": 28.0}, "much longer"),
            ({"cycle": 100_000, "crack_mm": 1.4}, "much shorter"),
            ({"cycle": 100_000, "crack_mm": 0}, "saw nothing"),
            ({"cycle": 10_000_000, "crack_mm": 14.0}, "far past"),
            ({"cycle": 10_000, "crack_mm": 9.35}, "into its past"),
            ({"cycle": 0, "crack_mm": 60, "asset": "new"}, "failure criterion"),
        ):
            doubts = " ".join(send(client, 200, "trial", **fields)["doubts"])
            assert doubt in doubts if doubt else not doubts, fields
        assert len(client.get("/api/estimates?asset=a").json()) == len(SIZES_MM)
        for change, fields in (
            ({"kind": "offset", "cycle": 0, "offset_cycles": 80_000}, {"cycle": 20_000, "crack_mm": 14.0}),
            ({"kind": "close", "cycle": 20_000}, {"cycle": 10, "crack_mm": 5.0}),
        ):
            send(client, **change)
            trial = send(client, 200, "trial", **fields)
            send(client, **fields)
            assert (trial["doubts"], [trial["after"]]) == ([], client.get("/api/assets").json())


def test_a_rigs_fast_clock_puts_no_entry_before_what_it_follows(serve):
    ahead = (datetime.now(UTC) + timedelta(hours=2)).isoformat()
    with serve() as client:
        send(client, cycle=50_000, crack_mm=11, time=ahead)
        for fields in ({"kind": "repair", "cycle": 50_000}, {"kind": "close", "cycle": 50_000}, READING):
            trial = send(client, 200, "trial", **fields, time="now")
            send(client, **fields, time="now")
            (newest,) = client.get("/api/assets").json()
            assert (newest["kind"], newest) == (fields["kind"], trial["after"])
        send(client, **READING | {"asset": "b", "time": "now"})
        assert client.get("/api/estimates?asset=b").json()[0]["time"] < ahead


def test_each_listed_message_is_withdrawn_by_its_own_retraction(serve):
    with serve() as client:
        for extra in ({}, {"site": "x"}, {"id": "1"}, {"time": "now"}, {"crack_mm": None}):
            send(client, **READING | extra)
        send(client, kind="load", cycle=0, blocks=[{"cycles": 5, "stress_range_mpa": 50}])
        listed = client.get("/view/messages?asset=a").json()
        assert len(listed) == 6
        while listed:
            send(client, **listed.pop()["retraction"])
            assert client.get("/view/messages?asset=a").json() == listed


def test_an_acknowledged_stop_stays_raised_and_outlasts_a_restart(serve):
    def stops(client):
        return [alert for alert in client.get("/api/alerts").json() if alert["alert"] == "stop_rig"]

    with serve() as client:
        send(client, 409, "acknowledge", alert="stop_rig")
        send(client, cycle=0, crack_mm=50)
        (raised,) = stops(client)
        send(client, 409, "acknowledge", alert="stop_rig", since=raised["since"] - 1)
        send(client, 200, "acknowledge", alert="stop_rig", since=raised["since"])
    with serve() as client:
        (seen,) = stops(client)
        assert seen.pop("acknowledged") > raised["since"]
        assert seen == raised
        send(client, kind="repair", cycle=1)
        send(client, cycle=2, crack_mm=50)
        assert "acknowledged" not in stops(client)[0]


def test_a_shakers_repair_is_offered_after_its_last_block(tmp_path):
    blocks = list(itertools.islice(rivet_messages("a", 0, 900.0), 2))
    with LiveTwin(parse_config({"shaker": RIVET_SHAKER}), tmp_path) as twin:
        for block in blocks:
            twin.submit(block, 60)
        setup = twin.bench.setup("a")
        assert (setup["counts_seconds"], setup["last_cycle"]) == (True, blocks[-1].elapsed_s)
        assert not twin.bench.trial({"asset": "a", "kind": "repair", "cycle": setup["last_cycle"]})["is_late"]
        twin.submit({"asset": "a", "kind": "offset", "cycle": 0, "offset_cycles": 1000, "offset_s": 1000})
        assert twin.bench.setup("a")["last_cycle"] == 0


def test_no_cycle_is_offered_while_the_counter_is_in_doubt(serve):
    with serve() as client:

        def offered():
            return client.get("/view/setup", params={"asset": "a"}).json()["last_cycle"]

        grow(client)
        send(client, cycle=9_000_000, crack_mm=13.0)
        assert offered() is None
        send(client, kind="retract", cycle=9_000_000)
        assert offered() == 80_000
        send(client, cycle=10_000, crack_mm=13.4)
        send(client, cycle=25_000, crack_mm=14.5)
        assert offered() is None
        send(client, kind="offset", cycle=10_000, offset_cycles=80_000)
        assert offered() == 25_000
        (late, *_) = send(client, 200, "trial", kind="repair", cycle=5)["doubts"]
        assert "reached cycle 25,000" in late


def test_a_shakers_what_if_starts_at_its_last_block_or_says_why_it_cannot(tmp_path, examples, page):
    crack = tomllib.loads((examples / "virkler.toml").read_text())
    assets = {
        "bare": {"shaker": RIVET_SHAKER},
        "driven": crack | {"shaker": RIVET_SHAKER | {"cycles_per_s": 100}},
        "watched": crack | {"shaker": {"cycles_per_s": 100}},
    }
    dashboard = Dashboard(None, "127.0.0.1:0")
    with LiveTwin(parse_config({"assets": assets}), tmp_path) as twin, contextlib.ExitStack() as stack:
        twin.submit(READING | {"asset": "watched"}, 180)
        for name in assets:
            twin.submit(block := next(iter(rivet_messages(name, 0, 900.0))), 180)
        answer = twin.bench.what_if(
            "watched", "stress_range_mpa", crack["load"]["stress_range_mpa"], None, None
        )
        assert answer["cycle"] == 100 * block.elapsed_s
        assert answer["given"]["estimate"]["rul_p50"] == pytest.approx(
            100 * answer["present"]["rul_p50"], rel=0.01
        )
        dashboard.show(twin.source, twin.bench)
        stack.callback(dashboard.stop)
        url = dashboard.start()
        for name in ("bare", "driven"):
            with pytest.raises(InputError, match="shaker's spectrum"):
                twin.bench.what_if(name, "stress_range_mpa", 60, None, None)
            page.goto(f"{url}#asset={name}")
            expect(page.locator(".what-if")).to_contain_text("twin vibration-life --level-db")
            expect(page.locator(".what-if input")).to_have_count(0)
            page.goto("about:blank")


def test_a_what_if_equals_the_load_change_and_leaves_the_twin_alone(serve):
    with serve() as client:
        grow(client)
        send(client, kind="load", cycle=80_000, stress_range_mpa=70)
        before = client.get("/api/assets").json()
        asked = {"asset": "a", "field": "stress_range_mpa", "load": 55, "end_by": 100_000}
        answer = client.get("/api/what-if", params=asked).json()
        assert (answer["present_load"], answer["stress_ratio"]) == (70, 0.2)
        assert client.get("/api/assets").json() == before
        send(client, kind="load", cycle=80_000.001, stress_range_mpa=55)
        (changed,) = client.get("/api/assets").json()
        for name in ("rul_p05", "rul_p50", "rul_p95"):
            assert answer["given"]["estimate"][name] == pytest.approx(changed[name], rel=1e-4)
        assert answer["given"]["estimate"]["flags"] == changed["flags"]
        for fault in (
            {"load": "nan"},
            {"load": -1},
            {"field": "kind"},
            {"end_by": 5},
            {"asset": "b"},
            {"r": 1},
        ):
            assert client.get("/api/what-if", params=asked | fault).status_code in (400, 422)

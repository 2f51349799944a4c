"""A test run from the page: real Chromium, `twin serve --entry`, and no broker."""

import contextlib
import re
import subprocess
import sys
from urllib.parse import quote

import httpx
import pytest
from playwright.sync_api import expect

from sensors.messages import parse_message
from tests.twin.web.fleets import ChangingFleet
from twin.asset import AssetTwin
from twin.config import load_config
from twin.support.compile_progress import CompileProgress
from twin.web.server import Dashboard

NAME = "<b>panel 7 é"
READINGS = [(0, 9.0), (20_000, 9.73), (40_000, 10.6), (60_000, 11.55), (80_000, 12.7)]


@pytest.fixture
def config_path(examples, tmp_path):
    path = tmp_path / "bench.toml"
    extras = "[rig]\nfrequency_hz = 10\n[alerts]\nstop_total_crack_mm = 12\n"
    path.write_text(f"{(examples / 'virkler.toml').read_text()}\n{extras}")
    return path


@contextlib.contextmanager
def serving(config_path):
    command = [sys.executable, "-m", "twin", "serve", config_path, "--state", config_path.parent / "state"]
    with subprocess.Popen(
        [*command, "--http", "127.0.0.1:0", "--entry"], stderr=subprocess.PIPE, text=True
    ) as twin:
        try:
            yield next(match[0] for line in twin.stderr if (match := re.search(r"http://\S+", line)))
        finally:
            twin.terminate()
            assert "Traceback" not in twin.stderr.read()


def type_in(page, cycle, crack_mm):
    """By keyboard alone, from wherever the page has put the focus."""
    expect(page.locator(".entry [name=cycle]")).to_be_focused()
    page.keyboard.type(str(cycle))
    page.keyboard.press("Tab")
    page.keyboard.type(f"{crack_mm}\n")


def estimates(url):
    return httpx.get(f"{url}api/estimates", params={"asset": NAME}, trust_env=False, timeout=60).json()


def test_a_whole_test_from_the_page_equals_a_replay_also_after_a_restart(page, config_path, run_twin):
    outcome, main = page.locator(".outcome"), page.locator("main")
    with serving(config_path) as url:
        page.goto(url)
        page.get_by_label("New asset's name").fill(NAME)
        page.keyboard.press("Enter")
        for cycle, crack_mm in READINGS[:-1]:
            type_in(page, f"{cycle:,}", str(crack_mm).replace(".", ","))
            expect(outcome).to_contain_text(f"Saved. Optical, {crack_mm:g} mm at cycle {cycle:,}")
        type_in(page, 70_000, 21.1)
        expect(outcome).to_contain_text(re.compile(r"Not saved yet.*Expected: 12\.\d+ mm.*much longer"))
        expect(page.get_by_role("button", name="Go back")).to_be_focused()
        assert len(estimates(url)) == 4
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(outcome).to_contain_text("Saved. Optical, 21.1 mm")
        assert len(estimates(url)) == 5

        page.locator(".tabs [value=retract]").click()
        page.locator("[name=which]").select_option(label="Optical, 21.1 mm at cycle 70,000")
        page.locator(".entry form .primary:visible").click()
        page.get_by_role("button", name="Yes, retract").click()
        expect(outcome).to_contain_text("Saved. Retract")
        page.locator(".tabs [value=reading]").click()
        type_in(page, *READINGS[-1])
        page.get_by_role("button", name="Acknowledge “Stop the rig”").click()
        expect(main).to_contain_text("Stop the rig (acknowledged)")
        expect(page.locator(".badge")).to_have_text("■ Stop")
        expect(page.locator(".clock")).to_contain_text("at 10 Hz")
        hours = estimates(url)[-1]["rul_p50"] / 10 / 3600
        expect(page.locator(".moment").nth(2)).to_contain_text(f"after {hours:.2g} h")

        page.locator(".what-if [name=end_by]").fill("120 000")
        page.keyboard.press("Enter")
        expect(page.locator(".answer")).to_contain_text(
            re.compile(r"Even chance to end by cycle 120,000\d+.* MPa")
        )
        page.locator(".what-if [name=stress_ratio]").fill("0.7")
        page.keyboard.press("Enter")
        expect(page.locator(".answer")).to_contain_text("ignores a higher R")
        page.locator(".tabs [value=load]").click()
        expect(page.locator(".entry [name=cycle]")).to_be_empty()
        page.keyboard.type("80000")
        page.locator(".entry [name=load]").fill("1,250")
        page.keyboard.press("Enter")
        expect(outcome).to_contain_text("could mean two things")
        page.locator(".entry [name=load]").fill("60")
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Yes, change load").click()
        expect(outcome).to_contain_text("Saved. Load change, stress range 60 MPa at cycle 80,000")
        page.locator(".tabs [value=close]").click()
        page.get_by_role("button", name="Close test").click()
        page.get_by_role("button", name="Yes, close test").click()
        expect(page.locator(".badge")).to_have_text("Closed")
        assert page.locator("main .title b").count() == 0
        live = estimates(url)
        page.goto("about:blank")
    with serving(config_path) as url:
        assert estimates(url) == live

    journal = config_path.with_name("journal.jsonl")
    journal.write_text(run_twin("export", "--state", config_path.with_name("state"), "--messages").stdout)
    assert run_twin("replay", config_path, journal, "--changes", "--format", "jsonl").rows == live
    meant = [{"kind": "optical", "cycle": cycle, "crack_mm": crack_mm} for cycle, crack_mm in READINGS]
    meant += [{"kind": "load", "cycle": 80_000, "stress_range_mpa": 60}, {"kind": "close", "cycle": 80_000}]
    twin = AssetTwin(load_config(config_path), NAME)
    assert [row | {"time": None} for row in live] == [
        twin.update(parse_message({"asset": NAME, **fields})).as_dict() for fields in meant
    ]


def test_typing_ahead_of_a_slow_twin_spoils_no_later_reading(page, config_path):
    with serving(config_path) as url:
        held = []
        page.route("**/api/trial", lambda route: held.append(route), times=1)
        page.goto(f"{url}#asset=a")
        type_in(page, 0, 9)
        page.keyboard.type("20000\t9.73\n")
        expect(page.locator(".outcome")).to_have_text("Checking…", timeout=5000)
        held[0].continue_()
        type_in(page, 20_000, 9.73)
        expect(page.locator(".outcome")).to_have_text("✓ Saved. Optical, 9.73 mm at cycle 20,000")
        page.goto("about:blank")


def test_the_page_is_up_before_its_twin_and_shows_the_compiler_at_work(page, monkeypatch):
    monkeypatch.setattr("twin.web.api.PROGRESS", progress := CompileProgress())
    dashboard = Dashboard(None, "127.0.0.1:0")
    try:
        page.goto(url := dashboard.start())
        expect(page.locator("#banners")).to_have_text("The twin is starting.")
        assert httpx.get(f"{url}healthz", trust_env=False).status_code == 503
        progress.begin(), progress.begin(), progress.end()
        expect(page.locator("#banners")).to_contain_text(re.compile("Compiling.* 1 function done"))
        progress.end()
        dashboard.show(ChangingFleet())
        expect(page.locator("main")).to_contain_text("Waiting for the first reading")
        expect(page.locator("#banners")).to_be_empty()
        expect(page.locator(".entry")).to_be_hidden()
        page.goto("about:blank")
    finally:
        dashboard.stop()


def test_nothing_before_the_address_imports_numba():
    code = "import sys, twin.cli.demo, twin.cli.serve, twin.config; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_cycle_on_offer_follows_a_reset_counter(page, config_path):
    cycle, outcome = page.locator(".entry [name=cycle]"), page.locator(".outcome")
    with serving(config_path) as url:

        def send(**fields):
            answer = httpx.post(
                f"{url}api/messages", json={"asset": NAME, **fields}, trust_env=False, timeout=180
            )
            assert answer.status_code == 201, answer.text

        for at, crack_mm in READINGS[:3]:
            send(kind="optical", cycle=at, crack_mm=crack_mm)
        page.goto(f"{url}#asset={quote(NAME)}")
        page.locator(".tabs [value=repair]").click()
        page.get_by_role("button", name="Record repair").click()
        expect(outcome).to_contain_text("at cycle 40,000")
        send(kind="offset", cycle=0, offset_cycles=45_000)
        expect(outcome).to_contain_text("Not saved: the counter's offset")
        expect(cycle).to_have_value("0")
        expect(page.locator(".entry")).to_contain_text("the twin adds 45,000")
        due = int(40_000 + estimates(url)[-1]["next_inspection"])
        expect(page.locator("main")).to_contain_text(
            f"By cycle {due:,}; {due - 45_000:,} on the rig's counter"
        )
        expect(page.locator(".what-if")).to_contain_text("the rig's counter plus 45,000")
        page.get_by_role("button", name="Record repair").click()
        page.get_by_role("button", name="Yes, record repair").click()
        expect(outcome).to_contain_text("✓ Saved")
        page.locator(".tabs [value=close]").click()
        send(kind="count", cycle=700)
        expect(cycle).to_have_value("700")
        cycle.fill("900")
        send(kind="count", cycle=800)
        expect(page.locator("main")).to_contain_text("45,800")
        page.get_by_role("button", name="Close test").click()
        page.get_by_role("button", name="Yes, close test").click()
        expect(page.locator(".badge")).to_have_text("Closed")
        filed = {row["kind"]: row["cycle"] for row in estimates(url)}
        assert (filed["repair"], filed["close"]) == (45_000, 45_900)
        page.goto("about:blank")

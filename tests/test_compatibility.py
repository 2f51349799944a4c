"""Whatever the releases at 53f0d6d and 7e5ba7e offered is still there. released-surface.txt records both."""

import importlib
import inspect
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests import released_surface
from tests.twin.web.fleets import ChangingFleet, estimate
from twin.web.server import Dashboard

RELEASED = [
    line.split() for line in Path(__file__).with_name("released-surface.txt").read_text().splitlines()
]
ROUTES = ["/", "/static/icon.svg", "/healthz", "/metrics", "/view/fleet", "/view/asset"] + [
    f"/api/{name}" for name in ("assets", "estimates", "details", "alerts", "status")
]
# Private modules whose work was taken over by others, rather than moved.
REPLACED = {
    f"twin.inference.{name}"
    for name in ("crack_filter", "diagnostics", "exposure", "kernels.placing", "revision", "steps")
}


def released(kind):
    return [words[1:] for words in RELEASED if words[0] == kind]


def test_every_module_imports_by_its_released_path():
    for [path] in released("module"):
        if path not in REPLACED:
            module = importlib.import_module(path)
            assert module is sys.modules[module.__name__], path


def test_an_old_path_works_as_the_very_first_import():
    program = (
        "import replay.tables, twin.campaign, twin.inference.risk.study as old;"
        "import twin.studies.risk.study as new; from twin.service.ledger import Ledger;"
        "assert old is new and twin.campaign.estimates is twin.estimates and replay.tables.read_table"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_every_public_name_takes_its_released_arguments():
    broken = []
    for name, *then in released("name"):
        path, _, dotted = name.partition(":")
        *owners, last = dotted.split(".")
        owner = importlib.import_module(path)
        for part in owners:
            owner = getattr(owner, part)
        if not hasattr(owner, last) and not (
            inspect.isclass(owner) and last in released_surface.fields(owner)
        ):
            broken.append(f"{name} is gone")
        elif then:
            now = released_surface.arguments(getattr(owner, last))
            kept = len(now) >= len(then) and all(
                new in (old, f"{old}=") for old, new in zip(then, now, strict=False)
            )
            if not kept or not all(added.endswith("=") for added in now[len(then) :]):
                broken.append(f"{name} took {then} and takes {now}")
    assert broken == []


@pytest.mark.parametrize(
    ("kind", "now"), [("flag", released_surface.flags), ("key", released_surface.config_keys)]
)
def test_every_flag_and_config_key_remains(kind, now):
    assert {" ".join([kind, *words]) for words in released(kind)} - set(now()) == set()


def test_every_route_answers(monkeypatch):
    monkeypatch.delenv("TWIN_HTTP_TOKEN", raising=False)
    dashboard = Dashboard(ChangingFleet(estimate("a", 1)), "127.0.0.1:0")
    with httpx.Client(base_url=dashboard.start(), trust_env=False, timeout=60) as client:
        statuses = {route: client.get(route, params={"asset": "a"}).status_code for route in ROUTES}
    dashboard.stop()
    assert statuses == dict.fromkeys(ROUTES, 200)

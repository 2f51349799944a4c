"""Configs, messages, a listener and a served twin for the service's tests and benchmarks."""

import contextlib
import json
import os
import random
import subprocess
import sys
import time
import urllib.error
import urllib.request

import tomli_w

from sensors.mqtt.broker import parse_broker
from sensors.mqtt.connection import Delivery, connect
from sensors.mqtt.publisher import Publisher
from tests.servers import free_port, wait_for
from twin.config import parse_config
from twin.service.pipeline import Pipeline
from twin.service.storage import export
from twin.service.storage.store import Store, snapshot
from twin.studies.campaign import estimates as replayed_estimates

PANEL = {
    "geometry": {"kind": "centre_crack", "width_mm": 152.4},
    "load": {"stress_range_mpa": 48.28, "stress_ratio": 0.2},
    "failure": {"critical_crack_mm": 49.8},
    "prior": {"rate_unit": "m/cycle", "k_unit": "MPa*sqrt(m)", "m": [2.0, 4.0], "c": [1e-12, 1e-8]},
    "sensors": {"optical": {"noise_mm": 0.1}},
}
_LAST = ("twin/end-of-retained", None)


def config_of(**sections):
    return parse_config(PANEL | sections)


def config_file(folder, **sections):
    path = folder / "twin.toml"
    path.write_text(tomli_w.dumps(PANEL | sections))
    return path


def reading(asset, cycle, crack_mm, **more):
    return {"asset": asset, "kind": "optical", "cycle": cycle, "crack_mm": crack_mm, **more}


def message(asset, kind, cycle, **more):
    return {"asset": asset, "kind": kind, "cycle": cycle, **more}


def readings(asset, count):
    """Noisy lengths of a crack that follows Paris' law with m = 3, from 9 to 36 mm."""
    noise = random.Random(asset)
    life = noise.uniform(180_000, 260_000)
    shares = [index / count for index in range(count)]
    return [
        reading(asset, round(s * life), round(9 / (1 - s / 2) ** 2 + noise.gauss(0, 0.1), 3)) for s in shares
    ]


def fleet(assets, count):
    """As rigs would send them: each asset's first, then each one's second."""
    return [
        row
        for rows in zip(*(readings(f"rig-{n}", count) for n in range(assets)), strict=True)
        for row in rows
    ]


def wire(row):
    payload = {name: value for name, value in row.items() if name not in ("asset", "kind")}
    return f"shm/{row['asset']}/{row['kind']}", json.dumps(payload).encode()


def delivery(row):
    return Delivery(*(wire(row) if isinstance(row, dict) else row), time.time_ns())


def publish(url, rows):
    """Rows are messages, or raw (topic, payload) pairs."""
    with Publisher(url) as rig:
        for row in rows:
            rig.send_payload(*delivery(row)[:2])


def by_asset(rows):
    return sorted(rows, key=lambda row: row["asset"])


def replayed(config, rows):
    """As the live twin has them, with the estimates of loads, repairs and closes."""
    return by_asset(estimate.as_dict() for estimate in replayed_estimates(config, rows, changes=True))


def stored(state):
    with snapshot(state) as db:
        return by_asset(row for asset in export.assets(db) for row in export.history(db, asset))


def journalled(state):
    with snapshot(state) as db:
        return [json.loads(line) for asset in export.assets(db) for line in export.recording(db, asset)]


def active_alerts(db, asset):
    """Each one's message, by its name."""
    rows = db.execute("SELECT alert, body FROM alerts WHERE active AND asset = ?", (asset,))
    return {name: json.loads(body)["message"] for name, body in rows}


def dead_letters(state):
    with snapshot(state) as db:
        return list(export.dead_letter_rows(db))


def as_points(rows):
    """Estimates, or InfluxDB's rows, in a form in which the two can be compared."""
    decoded = (
        {**row, "flags": json.loads(row["flags"])} if isinstance(row["flags"], str) else row for row in rows
    )
    return by_asset({k: v for k, v in row.items() if v is not None and k != "time"} for row in decoded)


@contextlib.contextmanager
def opened(config, state):
    with contextlib.closing(Store(state)) as store:
        yield Pipeline(config, store)


def feed(config, state, rows):
    """One run of the service, without its network."""
    with opened(config, state) as pipeline:
        outcomes = pipeline.take([delivery(row) for row in rows])
        pipeline.work()
    return outcomes


class Listener:
    def __init__(self, url, topic_filter):
        self.connection = connect(parse_broker(url))
        self.connection.subscribe([topic_filter])
        self.heard_so_far = []

    def heard(self, timeout_s=0.05):
        self.connection.poll(timeout_s)
        self.connection.acknowledge(self.connection.deliveries)
        self.heard_so_far += [
            (item.topic, json.loads(item.payload or "null")) for item in self.connection.deliveries
        ]
        self.connection.deliveries.clear()
        return self.heard_so_far

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.connection.close(politely=True)


def retained(url, topic_filter):
    with Listener(url, topic_filter) as listener:
        # The broker sends what is retained before anything that is published later.
        listener.connection.subscribe([_LAST[0]])
        listener.connection.publish(_LAST[0], b"")
        wait_for(lambda: _LAST in listener.heard(), "the retained messages")
        return dict(item for item in listener.heard_so_far if item != _LAST)


class Served:
    """`twin serve` in a process of its own."""

    def __init__(self, config, state, mqtt_url, *options, environment=None):
        self.state, self.port = state, free_port()
        self.log = state.with_suffix(".log")
        words = [
            "serve",
            *([config] if config else ()),
            *(("--mqtt", mqtt_url) if mqtt_url else ()),
            "--state",
            state,
            "--http",
            f"127.0.0.1:{self.port}",
            *options,
        ]
        self.command = [sys.executable, "-m", "twin", *map(str, words)]
        self.environment = os.environ | (environment or {})

    def start(self):
        with self.log.open("w") as log:
            self.process = subprocess.Popen(self.command, stderr=log, env=self.environment)
        wait_for(self._is_ready, "the twin to be ready", 300)
        return self

    def _is_ready(self):
        assert self.process.poll() is None, self.log.read_text()
        return "ready" in self.log.read_text()

    def get(self, path):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(f"http://127.0.0.1:{self.port}{path}", timeout=60) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def metrics(self):
        samples = (line.split() for line in self.get("/metrics")[1].splitlines() if line[0] != "#")
        return {name: float(value) for name, value in samples}

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.log.read_text()
        assert "Traceback" not in self.log.read_text()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

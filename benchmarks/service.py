"""`twin serve` between real Mosquitto and InfluxDB on loopback, all on this machine.

    python benchmarks/service.py [latency] [throughput] [memory] [fleet] [closed] [chaos]
    python benchmarks/service.py against RELEASE_FOLDER

With no word it runs the first six, which takes about a quarter of an hour.
`against` times bursts beside an earlier release.
"""

import contextlib
import json
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from sensors.mqtt.broker import parse_broker
from sensors.mqtt.connection import connect
from tests.servers import Influx, Mosquitto, wait_for
from tests.twin.service import lab, rigs
from tests.twin.service.chaos import run_chaos

DEPLOYED = Mosquitto.SAFE + "\nmax_inflight_messages 1000"


@contextlib.contextmanager
def served(folder, tree=None):
    """With a `tree`, the twin is that checkout's."""
    variables = tree and {"PYTHONPATH": str(tree), "PYTHONSAFEPATH": "1"}
    with Mosquitto(folder / "broker", DEPLOYED) as broker, Influx(folder / "influx") as influx:
        database = influx.new_database()
        config = rigs.config_file(folder)
        with rigs.Served(
            config, folder / "state", broker.url, "--influx", database.url, environment=variables
        ) as twin:
            yield twin, broker, database


def wait_until_sent(twin, messages):
    def is_done():
        metrics = twin.metrics()
        waiting = any(value for name, value in metrics.items() if "backlog" in name)
        return metrics['twin_messages_total{outcome="journalled"}'] >= messages and not waiting

    wait_for(is_done, "the estimates", 900)


def latencies_ms(url, rows, per_s):
    """From the moment that each message was due to the arrival of its estimate."""
    rig = connect(parse_broker(url))
    rig.subscribe(["twin/+/estimate"])
    letters, due_ns, answers = [rigs.wire(row) for row in rows], {}, []
    start_ns = time.time_ns()
    while len(answers) < len(rows) and time.time_ns() < start_ns + (len(rows) / per_s + 300) * 1e9:
        while (sent := len(due_ns)) < len(rows) and (due := start_ns + sent * 1e9 / per_s) <= time.time_ns():
            due_ns[rows[sent]["asset"], rows[sent]["cycle"]] = due
            rig.publish(*letters[sent])
        rig.poll(0.001)
        rig.acknowledge(rig.deliveries)
        answers += rig.deliveries
        rig.deliveries.clear()
    rig.close(politely=True)
    assert len(answers) == len(rows)
    estimates = [(json.loads(answer.payload), answer.received_ns) for answer in answers]
    return np.array([(at_ns - due_ns[row["asset"], row["cycle"]]) / 1e6 for row, at_ns in estimates])


def cpu_s(process):
    return sum(psutil.Process(process.pid).cpu_times()[:2])


def resident_mb(twin):
    return psutil.Process(twin.process.pid).memory_info().rss / 1e6


def paced(folder, per_s, assets, each):
    rows = rigs.fleet(assets, each)
    with served(folder) as (twin, broker, database):
        processes = {"twin": twin.process, "broker": broker.process, "InfluxDB": database.server.process}
        before = {name: cpu_s(process) for name, process in processes.items()}
        delays = latencies_ms(broker.url, rows, per_s)
        wait_for(lambda: database.count() == len(rows), "the points")
        costs = [f"{name} {(cpu_s(processes[name]) - s) / len(rows) * 1e3:.2f}" for name, s in before.items()]
    p50, p99 = np.percentile(delays, [50, 99])
    print(f"{len(rows):,} inspections at {per_s:,}/s over {assets} assets, publish to estimate:")
    print(f"  p50 {p50:.1f} ms, p99 {p99:.1f} ms, worst {delays.max():.0f} ms, last {delays[-1]:.0f} ms")
    print(f"  CPU ms an inspection: {', '.join(costs)}")


def latency(folder):
    paced(folder, 100, assets=40, each=75)


def burst_per_s(folder, tree=None):
    """30,000 inspections at once, until the last point is in InfluxDB."""
    rows = rigs.fleet(300, 100)
    with served(folder, tree) as (twin, broker, database):
        started = time.monotonic()
        rigs.publish(broker.url, rows)
        wait_until_sent(twin, len(rows))
        rate = len(rows) / (time.monotonic() - started)
        assert database.count() == len(rows)
    return rate


def throughput(folder):
    paced(folder / "paced", 1000, assets=300, each=100)
    print(f"the same in one burst: {burst_per_s(folder / 'burst'):,.0f} inspections/s")


def against(folder, release):
    """The two take turns, since a machine's speed drifts."""
    rounds = []
    for turn in range(4):
        rounds.append([burst_per_s(folder / f"old-{turn}", release), burst_per_s(folder / f"new-{turn}")])
        print("a burst, in inspections/s: release {:,.0f}, this {:,.0f}".format(*rounds[-1]), flush=True)
    old, new = np.median(rounds, axis=0)
    print(f"medians: release {old:,.0f}, this {new:,.0f}, ratio {new / old:.2f}")


def memory(folder):
    rows, step = rigs.fleet(100, 2000), 20_000
    with served(folder) as (twin, broker, _):
        sizes = []
        for done in range(step, len(rows) + 1, step):
            rigs.publish(broker.url, rows[done - step : done])
            wait_until_sent(twin, done)
            sizes.append(f"{resident_mb(twin):.0f}")
        restart(twin, broker, len(rows))
        disk = twin.metrics()["twin_store_bytes"] / len(rows)
    print(f"resident MB after each {step:,} of {len(rows):,} messages: {' '.join(sizes)}")
    print(f"store: {disk:,.0f} bytes an inspection")


def restart(twin, broker, journalled):
    twin.kill()
    started = time.monotonic()
    twin.start()
    ready_s = time.monotonic() - started
    rigs.publish(broker.url, [rigs.reading("rig-0", 260_001, 45.0)])
    wait_until_sent(twin, 1)
    total_s = time.monotonic() - started
    print(f"restart on {journalled:,} messages: ready in {ready_s:.1f} s, next estimate at {total_s:.1f} s")


def fleet(folder):
    rows = rigs.fleet(10_000, 8)
    with served(folder) as (twin, broker, _):
        restart(twin, broker, 0)
        empty_mb = resident_mb(twin)
        rigs.publish(broker.url, rows)
        wait_until_sent(twin, len(rows) + 1)
        full_mb = resident_mb(twin)
    print(f"10,000 live assets: {full_mb:,.0f} MB resident, {(full_mb - empty_mb) / 10:.0f} kB each")


def closed(folder):
    """Five running tests, beside closed ones that each have a name of their own, or all share one."""

    def finished(name, number):
        rows = lab.specimen(name, number, readings=12, use_learnt=False)
        return [row | {"id": f"{number} {index}"} for index, row in enumerate(rows)]

    def answer_ms(twin, path):
        times = []
        for _ in range(15):
            started = time.perf_counter()
            assert twin.get(path)[0] == 200
            times.append(time.perf_counter() - started)
        return 1e3 * np.median(times)

    running = [row for number in range(5) for row in finished(f"rig-{number}", 5000 + number)[:-3]]
    for label, names in (
        ("no", []),
        ("1,000", [f"old-{n}" for n in range(1000)]),
        ("1,000 like-named", ["rig-0"] * 1000),
    ):
        state = folder / label
        rigs.feed(
            lab.NO_CONFIG, state, [row for n, name in enumerate(names) for row in finished(name, n)] + running
        )
        starts = []
        for _ in range(3):
            started = time.monotonic()
            with rigs.Served(None, state, None) as twin:
                starts.append(time.monotonic() - started)
                paths = ("/view/tests?closed=20", "/view/asset?asset=rig-0", "/view/material?material=alloy")
                pages = [answer_ms(twin, path) for path in paths]
        words = "restart {:.1f} s; the fleet {:.0f} ms, a test {:.0f} ms, the material {:.0f} ms"
        print(f"{label} closed tests: {words.format(np.median(starts), *pages)}", flush=True)


def chaos(folder):
    sent, estimates = run_chaos(folder, assets=100, inspections_each=100, kills=10)
    print(f"{sent:,} payloads through ten kills, a broker restart and a database outage:")
    print(f"  {estimates.total():,} estimates in the store and in InfluxDB, equal to the replay bit for bit")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (latency, throughput, memory, fleet, closed, chaos)}
    words = sys.argv[1:]
    if words[:1] == ["against"]:
        parts, words = {"against": partial(against, release=Path(words[1]).resolve())}, []
    for word in words or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[word](Path(scratch))

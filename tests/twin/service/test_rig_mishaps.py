"""Ordinary mishaps on a rig, through real Mosquitto and InfluxDB. The panel breaks near cycle 271,600."""

import pytest

from tests.servers import Mosquitto, wait_for
from tests.twin.service import rigs
from twin.service.live import LiveTwin

LIMITS = {"warn_life_cycles": 50_000, "stop_life_cycles": 10_000}
CONFIG = rigs.config_of(alerts=LIMITS)
CURVE = {0: 9.0, 30_000: 9.95, 70_000: 11.9, 120_000: 15.0, 160_000: 18.35, 200_000: 23.3, 240_000: 31.65}


class Bench:
    """One asset of the served twin, seen as a rig's controller sees it: by the retained messages."""

    def __init__(self, asset, twin, broker, database, state):
        self.asset, self.twin, self.broker, self.database, self.state = asset, twin, broker, database, state

    def send(self, *rows):
        for row in rows:
            self.wait_after(lambda row=row: rigs.publish(self.broker.url, [{"asset": self.asset, **row}]))

    def wait_after(self, action):
        def arrived():
            return sum(
                float(line.split()[1])
                for line in self.twin.source.metrics().splitlines()
                if line.startswith("twin_messages_total")
            )

        before = arrived()
        action()
        wait_for(lambda: arrived() > before, "the message")

    def _retained(self, topic):
        assert self.twin.wait_until_idle()
        return rigs.retained(self.broker.url, f"twin/{self.asset}/{topic}").values()

    @property
    def alerts(self):
        return {row["alert"]: row["message"] for row in self._retained("alert/+") if row["active"]}

    @property
    def estimate(self):
        [row] = self._retained("estimate")
        return row

    def assert_ends_as(self, rows):
        """In the store and in InfluxDB."""
        expected = rigs.replayed(CONFIG, [{"asset": self.asset, **row} for row in rows])
        assert self.estimate == expected[-1]
        assert self.twin.source.history(self.asset) == expected
        points = [point for point in self.database.points() if point["asset"] == self.asset]
        points.sort(key=lambda point: (point["cycle"], point["kind"]))
        expected.sort(key=lambda row: (row["cycle"], row["kind"]))
        assert rigs.as_points(points) == rigs.as_points(expected)


@pytest.fixture(scope="module")
def served(influx, tmp_path_factory):
    folder, database = tmp_path_factory.mktemp("rigs"), influx.new_database()
    with (
        Mosquitto(folder / "broker") as broker,
        LiveTwin(CONFIG, folder / "state", broker.url, database.url) as twin,
    ):
        yield twin, broker, database, folder / "state"


@pytest.fixture
def bench(served, request):
    return Bench(request.node.name, *served)


def look(cycle, crack_mm, hour=None, **more):
    clock = {"time": f"2026-03-01T{hour:02}:00:00Z"} if hour else {}
    return {"kind": "optical", "cycle": cycle, "crack_mm": crack_mm, **clock, **more}


def looks(last_cycle, timed=False):
    items = [item for item in CURVE.items() if item[0] <= last_cycle]
    return [look(*item, hour if timed else None) for hour, item in enumerate(items, 1)]


def note(kind, cycle, **more):
    return {"kind": kind, "cycle": cycle, **more}


def test_counter_reset(bench, run_twin):
    bench.send(*looks(160_000, timed=True), look(40_000, 23.3, 10), look(111_000, 50.1, 11))
    assert "reset" in bench.alerts["cycle_fell"]
    assert "stop_rig" in bench.alerts
    bench.wait_after(lambda: run_twin("offset", bench.asset, "--cycles", 160_000, "--mqtt", bench.broker.url))
    assert "stop_rig" in bench.alerts
    assert not bench.alerts.keys() & {"cycle_fell", "readings_behind"}
    bench.assert_ends_as([*looks(160_000, timed=True), look(200_000, 23.3, 10), look(271_000, 50.1, 11)])


def test_repair_at_too_high_a_cycle(bench):
    bench.send(*looks(30_000), note("repair", 3_000_000), look(200_000, 23.3))
    assert "behind the repair" in bench.alerts["readings_behind"]
    assert "stop_rig" not in bench.alerts
    bench.send(look(271_000, 50.1))
    assert "stop_rig" in bench.alerts


def test_counter_reset_after_a_repair(bench):
    bench.send(*looks(240_000), note("repair", 240_001), look(50, 9.0), look(90_000, 19.0), look(140_000, 52))
    assert {"stop_rig", "readings_behind"} <= bench.alerts.keys()


def test_mistyped_cycle(bench):
    [first, _, *others] = looks(120_000)
    bench.send(first, look(3_000_000, 9.95), *others)
    assert "doubtful_cycle" in bench.alerts
    assert "stop_rig" not in bench.alerts
    assert bench.estimate["status"] == "growing"
    assert 50_000 < bench.estimate["rul_p50"] < 400_000
    bench.send(note("retract", 3_000_000))
    assert bench.alerts.keys() == {"crack_detected"}


def test_new_specimen_under_the_same_name(bench):
    new = [look(0, 8.8), look(25_000, 9.7), look(50_000, 10.8)]
    bench.send(*looks(240_000), *new)
    assert "new specimen" in bench.alerts["readings_behind"]
    bench.send(note("close", 240_000, next_from_cycle=0))
    assert not bench.alerts.keys() & {"readings_behind", "life_low", "stop_rig"}
    assert bench.estimate == rigs.replayed(CONFIG, [{"asset": bench.asset, **row} for row in new])[-1]


@pytest.mark.parametrize("ranges_mpa", [(6, 60), (60, 6)])
def test_two_loads_at_one_cycle(bench, ranges_mpa):
    loads = [note("load", 200_001, stress_range_mpa=mpa) for mpa in ranges_mpa]
    bench.send(*looks(200_000), *loads, look(201_000, 23.6))
    assert "retract" in bench.alerts["load_conflict"].lower()
    assert 25_000 < bench.estimate["rul_p50"] < 60_000
    bench.send(note("retract", 200_001, match={"stress_range_mpa": 6}))
    assert "load_conflict" not in bench.alerts


def test_a_higher_load_with_no_reading(bench):
    bench.send(*looks(200_000), note("load", 200_001, stress_range_mpa=120))
    assert "stop_rig" in bench.alerts
    assert 3000 < bench.estimate["rul_p50"] < 9000


def test_cycling_without_inspection(bench):
    bench.send(*looks(160_000))
    life = bench.estimate["rul_p50"]
    bench.send(*(note("count", 180_000 + 10 * second) for second in range(20)))
    assert bench.estimate["rul_p50"] == pytest.approx(life - 20_190, rel=0.05)
    bench.assert_ends_as([*looks(160_000), note("count", 180_000), note("count", 180_190)])
    bench.send(note("count", 380_000))
    assert {"stop_rig", "life_low", "inspection_overdue"} <= bench.alerts.keys()


def test_dead_camera(bench):
    bench.send(*looks(30_000), *(look(32_000 + 1500 * n, None) for n in range(10)))
    assert "sensor_fault" in bench.alerts
    assert bench.estimate["status"] == "growing"
    assert bench.estimate["crack_mm_p50"] > 9.5


def test_retraction(bench, run_twin):
    bench.send(*looks(160_000), look(200_000, 32.3, id="r5"))
    bench.wait_after(lambda: run_twin("retract", bench.asset, "--of", "r5", "--mqtt", bench.broker.url))
    bench.assert_ends_as(looks(160_000))
    bench.send(look(200_000, 23.3, id="r5"))
    bench.assert_ends_as(looks(200_000))
    assert bench.alerts.keys() == {"crack_detected"}


def test_a_repair_with_no_time(bench):
    bench.send(*looks(240_000, timed=True), note("repair", 240_000), look(260_000, 0, 12))
    assert bench.estimate["status"] == "no_crack"
    assert not bench.alerts.keys() & {"stop_rig", "sensor_fault"}


def test_a_first_reading_stops_no_rig(bench):
    bench.send(look(0, 9.0))
    assert bench.alerts.keys() == {"crack_detected"}
    assert "too early to tell" in " ".join(bench.estimate["flags"]).lower()


@pytest.mark.parametrize(
    "time", ["1970-01-01T00:00:09Z", "1970-01-01T00:00:09+02:00", "1969-12-31T16:00:09-08:00"]
)
def test_unset_clock(served, time):
    bench = Bench(f"clock {time[-5:]}".replace("+", ""), *served)
    bench.send(look(0, 9.0, time=time))
    assert "unset_clock" in bench.alerts
    assert bench.estimate["time"] is None
    [point] = [point for point in bench.database.points() if point["asset"] == bench.asset]
    assert point["time"] > 10**18


def test_a_finished_test(bench):
    bench.send(*looks(240_000), look(271_000, 50.1))
    assert "stop_rig" in bench.alerts
    bench.send(note("close", 271_000))
    assert bench.alerts == {}
    bench.assert_ends_as([*looks(240_000), look(271_000, 50.1), note("close", 271_000)])


def test_whatever_was_journalled_replays_to_what_was_stored(bench, run_twin, tmp_path):
    bench.send(
        look(0, 9.0, time="1969-12-31T23:00:00Z"), note("retract", 0), note("count", 5), note("close", 5)
    )
    assert bench.twin.wait_until_idle()
    journal = tmp_path / "journal.jsonl"
    journal.write_text(run_twin("export", "--state", bench.state, "--messages").stdout)
    replayed = run_twin(
        "replay", rigs.config_file(tmp_path, alerts=LIMITS), journal, "--changes", "--format", "jsonl"
    ).rows
    assert rigs.by_asset(replayed) == rigs.stored(bench.state)


def test_a_stuck_camera(bench):
    stuck = [look(cycle, 18.35) for cycle in range(170_000, 270_000, 10_000)]
    bench.send(*looks(160_000), *stuck[:4])
    assert "stuck" in bench.alerts["growth_stalled"]
    assert "stop_rig" not in bench.alerts
    bench.send(*stuck[4:], note("count", 261_000))
    assert {"growth_stalled", "stop_rig"} <= bench.alerts.keys()
    answer = note("confirm", 261_000, answer="real", id="c1")
    bench.send(answer)
    assert not bench.alerts.keys() & {"growth_stalled", "stop_rig"}
    bench.assert_ends_as([*looks(160_000), *stuck, note("count", 261_000), answer])
    bench.send(note("retract", 261_000, of="c1"))
    assert {"growth_stalled", "stop_rig"} <= bench.alerts.keys()


def test_a_sensor_that_is_zeroed_again(bench):
    rows = [*looks(160_000), look(170_000, 9.4), look(180_000, 10.5)]
    bench.send(*rows)
    assert "'optical'" in bench.alerts["size_fell"]
    assert bench.estimate["crack_mm_p50"] > 19
    later = [note("confirm", 180_000, answer="sensor_reset", sensor="optical"), look(200_000, 13.3)]
    bench.send(*later)
    assert bench.alerts.keys() <= {"crack_detected", "life_low"}
    assert bench.estimate["reading_mm"] == pytest.approx(23.3, abs=0.4)
    bench.assert_ends_as(rows + later)


def test_a_higher_ratio_under_paris_law(bench):
    bench.send(
        *looks(120_000), note("load", 120_001, stress_range_mpa=40, stress_ratio=0.6), note("count", 125_000)
    )
    assert "ratio" in bench.alerts["load_unproven"]
    bench.send(look(130_000, 15.7), look(150_000, 17.4))
    assert "load_unproven" not in bench.alerts


def test_one_overload(bench):
    rows = [*looks(160_000), note("overload", 160_001, stress_range_mpa=120), look(170_000, 18.5)]
    bench.send(*rows)
    assert bench.alerts.keys() == {"crack_detected"}
    bench.assert_ends_as(rows)

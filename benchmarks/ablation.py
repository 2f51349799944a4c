"""What does each rule of twin/verdict/policy.py earn? Each is switched off in turn, on the same seeds.

    python benchmarks/ablation.py [RUNS [RULE ...]] [--data FOLDER]

The runs are those of benchmarks/safety.py, with the mishaps that reach the estimator. They leave out the
journal, so nobody retracts a message. With the public data, the lab cracks' mean log interval score is added.
"""

import argparse
import contextlib
import dataclasses
import logging
import tempfile
from pathlib import Path

from benchmarks import real_cracks
from benchmarks.safety import life_scores
from sensors.errors import InputError
from sensors.messages import parse_message
from tests.twin.service.mishaps import Rig
from twin import AssetTwin
from twin.service.alerting.alerts import Alerts
from twin.service.storage.store import Store
from twin.verdict.policy import RULES


class DirectRig(Rig):
    """The twin and its alerts alone, which is several times quicker. `folder` is a store that runs share."""

    def start(self):
        self.store, self._estimate = self.folder, None
        self.store.db.executescript("DELETE FROM alerts; DELETE FROM alert_events")
        self._twin, self._alerts = AssetTwin(self.config, "a"), Alerts(self.config, self.store.db)

    def newest(self):
        return self._estimate and self._estimate.as_dict()

    def deliver(self, row):
        with contextlib.suppress(InputError):
            message = parse_message(row)
            self._estimate = self._twin.update(message) or self._estimate
            self._alerts.review(message, self._estimate, is_news=True)

    def slip(self, row):
        self.deliver(row)

    def slip_and_wrong_load(self):
        self.mistyped_size()
        self.wrong_load()

    def read(self):
        if self.readings == 1 and not self.is_healthy and self.story.seed % 10 == 0:
            self.story.mishaps.append("a wrong second reading")
            self.spoil_readings(lambda row: self.with_value(row, lambda value: 1.2 * value), 1)
        super().read()

    def sensor_noisier(self):
        self.sensor.noise_factor = self.chance.uniform(3, 10)


MISHAPS = [
    *(Rig.readings_in_another_unit, Rig.mistyped_size, DirectRig.sensor_noisier, Rig.sensor_frozen),
    *(Rig.sensor_stuck_with_noise, Rig.sensor_zeroed_again, Rig.gauge_lags, Rig.wrong_load, Rig.load_changed),
    *(Rig.load_raised_in_silence, Rig.ratio_changed, Rig.control_changed, Rig.overloads_begin_or_end),
    *(Rig.overload_declared, Rig.overload_in_silence, DirectRig.slip_and_wrong_load),
]
ROUTINE = [Rig.level_changed, Rig.overload_declared]


@contextlib.contextmanager
def switched_off(rules):
    for rule in rules:
        setattr(RULES, rule, False)
    try:
        yield
    finally:
        for rule in rules:
            setattr(RULES, rule, True)


def scores(runs, data=None):
    stories, alarmed = [], 0
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(Store(Path(folder))) as store:
        for seed in range(runs):
            rig = DirectRig(seed, store)
            rig.run_to_failure(MISHAPS, rig.chance.randint(1, 2))
            stories.append(rig.story)
        for seed in range(runs // 3):
            rig = DirectRig(seed, store, is_healthy=True)
            rig.run_to_failure(ROUTINE, rig.chance.randint(0, 2))
            alarmed += bool(rig.false_alarms())
    unwarned = sum(story.could_be_noticed and not story.is_warned for story in stories)
    found = {"unwarned": unwarned, "false alarms": alarmed, **life_scores(stories)}
    if data:
        found["lab score"] = real_cracks.table(data, real_cracks.LAB_SETS)[-1]["log_interval_score"]
    return found


def main():
    rules = [field.name for field in dataclasses.fields(RULES)]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", type=int, nargs="?", default=300)
    parser.add_argument("rules", nargs="*", help=f"any of {', '.join(rules)}; join several with +")
    parser.add_argument("--data", type=Path, help="the folder of public measurements")
    given = parser.parse_args()
    if unknown := {rule for names in given.rules for rule in names.split("+")} - set(rules):
        parser.error(f"unknown rule {', '.join(sorted(unknown))}")
    logging.disable(logging.WARNING)
    for index, names in enumerate(["", *(given.rules or rules)]):
        with switched_off(names.split("+") if names else []):
            found = scores(given.runs, given.data)
        if index == 0:
            print(" | ".join(["switched off", *found]))
        figures = (f"{value:.4f}" if isinstance(value, float) else str(value) for value in found.values())
        print(" | ".join([names or "nothing", *figures]), flush=True)


if __name__ == "__main__":
    main()

"""Calibrating one material changes no other, and every command that reads recordings sees set-ups."""

import json

import pytest

from tests.twin.service import lab, rigs
from twin.config import parse_config
from twin.studies.calibration import calibrate
from twin.studies.campaign import as_campaign, read_recordings
from twin.studies.evaluation import cross_validated

OWN_PRIOR = {"ln_c_m_mean": [-23.0, 3.0], "ln_c_m_covariance": [[2.0, -0.5], [-0.5, 0.2]]}
ASSETS = {
    "normal": {"prior": OWN_PRIOR},
    "normal-2": {"prior": OWN_PRIOR, "load": {"stress_range_mpa": 55}},
    "part of a prior": {"prior": {"m": [2.5, 3.5]}},
    "other law": {"growth": {"walker_gamma": 0.6}},
    "same": {"load": {"stress_range_mpa": 55}},
}
# The stated noise is too low, so calibration raises it.
CONFIG = rigs.config_of(assets=ASSETS, sensors={"optical": {"noise_mm": 0.02}})


def histories(config, rows):
    campaign = as_campaign(config, rows)
    return {asset: list(campaign.of(asset)) for asset in campaign.assets}


def changed(fitted):
    rows = {name: rigs.readings(name, 3) for name in [*ASSETS, "unlisted"]}
    return {name for name in rows if rigs.replayed(fitted, rows[name]) != rigs.replayed(CONFIG, rows[name])}


@pytest.mark.parametrize(
    ("tested", "expected"),
    [
        (["p", "q"], {"same", "unlisted"}),
        (["normal"], {"normal", "normal-2"}),
        (["other law"], {"other law"}),
        (["p", "part of a prior"], {"same", "unlisted", "part of a prior"}),
    ],
)
def test_only_the_material_that_was_tested_changes(tested, expected):
    rows = [row for seed, name in enumerate(tested) for row in lab.specimen(name, seed)[1:]]
    assert changed(calibrate(CONFIG, histories(CONFIG, rows)).config) == expected


def test_materials_in_one_recording_are_each_fitted_as_if_alone():
    config = parse_config({})
    slow = [row for seed in range(2) for row in lab.specimen(f"st-{seed}", seed, lab.COMPACT, "steel", 0.1)]
    fast = [row for seed in range(2) for row in lab.specimen(f"al-{seed}", seed)]
    both = calibrate(config, histories(config, slow + fast)).config
    for rows in (slow, fast):
        alone, asset = calibrate(config, histories(config, rows)).config, rows[0]["asset"]
        assert both.for_asset(asset).prior == alone.for_asset(asset).prior
        assert alone.for_asset(asset).prior.ln_c_m_mean is not None


@pytest.mark.parametrize(
    "words",
    [("rates",), ("forecast", "--at", "50000"), ("evaluate", "--to-last-reading"), ("replay",)],
    ids=lambda words: words[0],
)
def test_a_recordings_setup_does_what_the_config_would(tmp_path, run_twin, words):
    setup, *rest = lab.specimen("a", 0, lab.COMPACT | {"prior": rigs.PANEL["prior"]})
    found = []
    for name, rows, sections in (("with", [*rest[:3], setup, *rest[3:]], {}), ("without", rest, lab.COMPACT)):
        (folder := tmp_path / name).mkdir()
        (folder / "a.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
        config = rigs.config_file(folder, **sections)
        found.append(run_twin(words[0], config, folder / "a.jsonl", *words[1:], "--format", "jsonl").rows)
    assert found[0] == found[1] != []


def test_a_held_out_test_gets_the_fit_of_its_own_material_and_not_what_it_had_learnt():
    def rows(steel_speed):
        sent = [row for seed in (1, 2, 3) for row in lab.specimen(f"a{seed}", seed)]
        sent += [
            row
            for seed in (4, 5)
            for row in lab.specimen(f"s{seed}", seed, material="steel", speed=steel_speed)
        ]
        campaign = as_campaign(lab.NO_CONFIG, sent)
        histories = {asset: list(campaign.of(asset)) for asset in campaign.assets}
        return next(cross_validated(lab.NO_CONFIG, histories, [["a1"]])), histories["a1"][-1].cycle

    (found, life), (beside_slower_steel, _) = rows(0.3), rows(0.1)
    assert found == beside_slower_steel
    assert life / 2 < found[0]["rul_p05"] < life < found[0]["rul_p95"] < 2 * life


def test_a_table_is_read_for_the_specimen_of_the_setup_beside_it(tmp_path):
    (tmp_path / "a.csv").write_text("asset,cycle,total crack length (mm)\na,0,15\n")
    for sections, size_mm in ((lab.COMPACT, 15.0), (lab.PANEL, 7.5)):
        (tmp_path / "z.jsonl").write_text(json.dumps(lab.setup("a", sections)) + "\n")
        assert list(read_recordings(lab.NO_CONFIG, tmp_path))[-1].crack_mm == size_mm

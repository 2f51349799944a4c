"""A closed test's forecasts, as they were issued, beside what came to pass."""

from collections.abc import Mapping, Sequence
from typing import Any

from twin.studies.scoring import Trial, choose_trials

Row = dict[str, Any]


def against_outcome(
    issued: Sequence[Mapping[str, Any]], end: float, unit: str, since: float, broke: bool
) -> Row:
    """Forecasts from 20% to 90% of the test, which ended at `end`.

    Those before `since` took another load or an unrepaired crack for granted, and are not judged. A test that
    was stopped would have lasted longer, so it can only show that a forecast was too short.
    """
    axis = "cycle" if unit == "cycles" else "elapsed_s"
    rows = [
        {**row, "asset": "", "cycle": row[axis], "rul_unit": "cycles"}
        for row in issued
        if row["rul_unit"] == unit and row.get(axis) is not None and row[axis] >= since
    ]
    trials = [trial for own in choose_trials(rows, {"": end}).scored for trial in own]
    errors = sorted(trial.error for trial in trials)
    halfway = min(trials, key=lambda trial: abs(trial.cycle - end / 2), default=None)
    return {
        "end": end,
        "unit": unit,
        "since": since,
        "forecasts": len(trials),
        "too_short": sum(trial.truth > trial.p95 for trial in trials),
        "too_long": sum(trial.is_unsafe for trial in trials) if broke else None,
        "median_error": errors[len(errors) // 2] if broke and errors else None,
        "halfway": halfway and _as_ends(halfway),
    }


def _as_ends(trial: Trial) -> Row:
    return {"at": trial.cycle} | {name: trial.cycle + getattr(trial, name) for name in ("p05", "p50", "p95")}

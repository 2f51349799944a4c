"""Learn a sizing model from Lamb-wave records paired with optical lengths.

The form is the one with the least error on specimens left out, and the error model comes from those same
left-out sizes. Since that is a choice made on the data, the figures reported come from an outer loop that
repeats the whole procedure without each specimen in turn.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sensors.errors import InputError
from sensors.lamb.arrival import WaveformSettings
from sensors.lamb.features import MESSAGE_FEATURES, PRISTINE, Features, all_features
from sensors.lamb.forms import FORMS, PAPER_FORM, Form, folds, lengths_mm, rmse_mm, specimen_numbers, teaching
from sensors.lamb.pairing import Pair, Pairing, paired
from sensors.lamb.residuals import Floats, fit_residuals
from sensors.lamb.sensor import LambSensor
from sensors.lamb.sizing import Sizing, factors
from sensors.messages import Message
from sensors.reading import Z_95

_FEWEST_SPECIMENS, _FEWEST_RECORDS, _FEWEST_UNCRACKED = 3, 8, 5
_SMALLEST_SLOPE = 0.1
_Z_99 = 2.3263
# Without uncracked records to show it, a sound joint is taken to repeat within 0.1 rad or 10% of amplitude.
_REPEATABILITY = (all_features(math.cos(0.1), 0.1, 1.0), all_features(1.0, 0.0, 0.9))


@dataclass(frozen=True, slots=True)
class HeldOut:
    """One cracked record, sized by a calibration that never saw its specimen."""

    pair: Pair
    indicated_mm: float
    covered: bool


@dataclass(frozen=True, slots=True)
class SizingFit:
    """`section` replaces `[sensors.lamb]`; `rows` compares the forms; `summary` is for the log."""

    section: dict[str, Any]
    rows: list[dict[str, Any]]
    summary: list[str]
    held_out: list[HeldOut]


def fit_sizing(section: LambSensor | None, messages: Iterable[Message]) -> SizingFit | None:
    """None if no Lamb-wave record has an optical length. Each asset's messages must be in order."""
    settings = section.waveform if section else WaveformSettings()
    pairing = paired(settings, messages)
    if not pairing.pairs and not pairing.without_features:
        return None
    cracked = [pair for pair in pairing.pairs if pair.crack_mm > 0]
    uncracked = [pair for pair in pairing.pairs if pair.crack_mm == 0]
    specimens = len({pair.specimen for pair in cracked})
    if specimens < _FEWEST_SPECIMENS or len(cracked) < _FEWEST_RECORDS:
        raise InputError(
            f"only {len(cracked)} usable Lamb-wave records of {specimens} specimens have a crack length",
            f"A sizing model is checked on unseen specimens, so it needs {_FEWEST_RECORDS} records of "
            f"{_FEWEST_SPECIMENS} specimens. `twin replay` shows why a record is not used.",
        )
    form, sizing, slope = _calibrated(cracked, uncracked)
    if slope <= _SMALLEST_SLOPE:
        raise InputError(
            "the Lamb-wave features do not follow the crack length from one specimen to the next",
            "Check the baselines and [sensors.lamb.waveform] window_us, or calibrate without these records.",
        )
    held_out = _nested(cracked, uncracked)
    fitted: dict[str, Any] = {
        "kind": "lamb",
        "model": "fitted",
        "sizing": sizing.model_dump(mode="json", exclude_defaults=True),
    }
    if stated := settings.model_dump(mode="json", exclude_defaults=True):
        fitted["waveform"] = stated
    rows = _rows(cracked, form, held_out)
    return SizingFit(fitted, rows, _summary(pairing, form, sizing, rows, specimens), held_out)


def _calibrated(cracked: Sequence[Pair], uncracked: Sequence[Pair]) -> tuple[Form, Sizing, float]:
    """The best form, its sizing model, and the slope of ln â on ln a for unseen specimens.

    The form regresses size on features, so â is already the best guess and its error is that of ln(â / a).
    Inverting the line of â on a, as POD must, would make small cracks smaller and their lives too long.
    """
    held_out_mm = {form: form.held_out_mm(cracked) for form in FORMS}
    crack_mm, specimens, judges = lengths_mm(cracked), specimen_numbers(cracked), teaching(cracked)

    def cost(form: Form) -> float:
        """Among many forms and few records a flexible one can win by luck, so each term is charged for."""
        error_mm = np.linalg.norm((held_out_mm[form] - crack_mm)[judges])
        return float(error_mm * (1 + len(form.terms) / judges.sum()))

    form = min(FORMS, key=cost)
    coefficients = form.fitted_to(cracked)
    threshold_mm = max(_sound_limit_mm(form, coefficients, uncracked), float(crack_mm.min()) / 2)
    true, read = np.log(crack_mm), np.log(np.maximum(held_out_mm[form], threshold_mm / 2))
    called = held_out_mm[form] > threshold_mm
    sized = called if called.sum() >= _FEWEST_RECORDS else slice(None)
    error = fit_residuals(np.empty((true.size, 0))[sized], (read - true)[sized], specimens[sized])
    line = fit_residuals(np.vander(true, 2, increasing=True), read, specimens)
    intercept, slope = float(line.coefficients[0]), max(float(line.coefficients[1]), _SMALLEST_SLOPE)
    names = tuple(
        dict.fromkeys([*MESSAGE_FEATURES, *(name for term in form.terms for name in factors(term))])
    )
    seen = [PRISTINE, *_REPEATABILITY, *(pair.features for pair in (*cracked, *uncracked))]
    sizing = Sizing(
        terms=form.terms,
        coefficients=tuple(coefficients.tolist()),
        features=names,
        lowest=tuple(min(features[name] for features in seen) for name in names),
        highest=tuple(max(features[name] for features in seen) for name in names),
        threshold_mm=threshold_mm,
        noise_sd=error.noise_sd,
        bias_sd=error.bias_sd,
        pod_a50_mm=math.exp((math.log(threshold_mm) - intercept) / slope),
        pod_log_sd=math.hypot(line.noise_sd, line.bias_sd) / slope,
    )
    return form, sizing, slope


def _sound_limit_mm(form: Form, coefficients: Floats, uncracked: Sequence[Pair]) -> float:
    """What an uncracked part reads at most, 99 times in 100."""

    def sizes_mm(*signals: Features) -> Floats:
        return form.design([Pair("", 0, 0, features) for features in signals]) @ coefficients

    if len(uncracked) >= _FEWEST_UNCRACKED:
        sound_mm = form.design(uncracked) @ coefficients
        limit_mm = sound_mm.mean() + _Z_99 * sound_mm.std(ddof=1)
    else:
        limit_mm = sizes_mm(*_REPEATABILITY).max()
    return float(max(limit_mm, 1.05 * sizes_mm(PRISTINE)[0]))


def _nested(cracked: Sequence[Pair], uncracked: Sequence[Pair]) -> list[HeldOut]:
    results = []
    for out in folds(cracked):
        unseen = {pair.specimen for pair, is_out in zip(cracked, out, strict=True) if is_out}
        _, sizing, _ = _calibrated(
            *([pair for pair in pairs if pair.specimen not in unseen] for pairs in (cracked, uncracked))
        )
        for pair in cracked:
            if pair.specimen in unseen:
                size_mm = sizing.indicated_mm(pair.features)
                results.append(HeldOut(pair, size_mm, _covers(sizing, size_mm, pair.crack_mm)))
    return results


def _covers(sizing: Sizing, indicated_mm: float, crack_mm: float) -> bool:
    """Whether the 90% interval of this one reading holds the optical length."""
    reach = math.exp(Z_95 * math.hypot(sizing.noise_sd, sizing.bias_sd))
    return indicated_mm / reach <= crack_mm <= indicated_mm * reach


def _rows(cracked: Sequence[Pair], chosen: Form, held_out: Sequence[HeldOut]) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for form in FORMS:
        rows.append(
            {
                "sizing_form": form.name,
                "fitted_rmse_mm": rmse_mm(form.design(cracked) @ form.fitted_to(cracked), cracked),
                "held_out_rmse_mm": rmse_mm(form.held_out_mm(cracked), cracked),
                "coverage_90": None,
                "chosen": form is chosen,
            }
        )
    sizes_mm = np.array([record.indicated_mm for record in held_out])
    whole = {
        "sizing_form": "form chosen inside each fold",
        "fitted_rmse_mm": None,
        "held_out_rmse_mm": rmse_mm(sizes_mm, [record.pair for record in held_out]),
        "coverage_90": sum(record.covered for record in held_out) / len(held_out),
        "chosen": None,
    }
    return [*rows, whole]


def _summary(
    pairing: Pairing, form: Form, sizing: Sizing, rows: list[dict[str, Any]], specimens: int
) -> list[str]:
    whole, paper = rows[-1], rows[FORMS.index(PAPER_FORM)]
    cracked = sum(pair.crack_mm > 0 for pair in pairing.pairs)
    return [
        f"Sizing by {form.name}, from {cracked} cracked records of {specimens} specimens. Left out: "
        f"{pairing.without_features} baselines or unsound records, {pairing.without_length} with no length.",
        f"Leave-one-specimen-out RMSE {whole['held_out_rmse_mm']:.2f} mm (the unregularised ten-term fit: "
        f"{paper['held_out_rmse_mm']:.2f} mm); 90% intervals cover {whole['coverage_90']:.0%}.",
        f"Sd of ln size: noise {sizing.noise_sd:.2g}, offset of a specimen {sizing.bias_sd:.2g}. "
        f"Threshold {sizing.threshold_mm:.2f} mm, a50 {sizing.pod_a50_mm:.2f} mm.",
        *(
            f"The baseline of {specimen} was recorded with a crack of {size_mm:g} mm, which undersizes it; "
            "its errors are counted."
            for specimen, size_mm in pairing.cracked_baselines.items()
        ),
    ]

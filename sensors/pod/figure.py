"""A POD study as a picture: the curve with its bound, and the responses with their line."""

from pathlib import Path
from typing import Any

import numpy as np

from sensors.extras import require
from sensors.pod.signal_response import SignalResponse
from sensors.pod.study import Study
from sensors.reading import Z_95

_CURVE, _BOUND, _POINTS = "#0072b2", "#d55e00", "#444444"


def save_figure(study: Study, path: Path) -> None:
    panels = 1 if study.method.hit_miss else 2
    figure = require("matplotlib.figure", "plot").Figure(figsize=(6 * panels, 4.5), layout="constrained")
    axes = figure.subplots(1, panels, squeeze=False)[0]
    _draw_curve(axes[-1], study)
    if isinstance(study.curve, SignalResponse):
        _draw_responses(axes[0], study, study.curve)
    for panel in axes:
        panel.set_xlabel("true crack size a, mm")
        panel.grid(alpha=0.3)
        panel.legend(loc="lower right", fontsize=9)
    figure.savefig(path, dpi=150)


def _draw_curve(axes: Any, study: Study) -> None:
    pods = 1 / (1 + np.exp(-np.linspace(-6, 6, 49)))
    sizes_mm = [inspection.crack_mm for inspection in study.cracked]
    bound_mm = max(study.bound_mm(0.9), study.handbook_bound_mm(0.9))
    label = f"POD: a50 {study.size_mm(0.5):.3g} mm, a90 {study.size_mm(0.9):.3g} mm"
    axes.plot([study.size_mm(pod) for pod in pods], pods, color=_CURVE, label=label)
    for name, bound, style in (
        ("handbook", study.handbook_bound_mm, "--"),
        ("one-sided", study.bound_mm, ":"),
    ):
        quoted = f"a90/95 {bound(0.9):.3g} mm" if np.isfinite(bound(0.9)) else "no a90/95"
        axes.plot([bound(pod) for pod in pods], pods, style, color=_BOUND, label=f"{name} bound: {quoted}")
    if ceiling := study.ceiling():
        axes.axhline(ceiling, color=_BOUND, linewidth=0.8, label=f"POD levels off near {ceiling:.0%}")
    calls = [study.method.is_call(inspection) for inspection in study.cracked]
    axes.plot(sizes_mm, calls, "|", color=_POINTS, label="hits and misses")
    axes.axhline(0.9, color=_POINTS, linewidth=0.6)
    right_mm = max(*sizes_mm, bound_mm if np.isfinite(bound_mm) else 0)
    axes.set(xlim=(0, 1.05 * right_mm), ylim=(-0.45, 1.05), yticks=[0, 0.25, 0.5, 0.75, 0.9, 1])
    axes.set_ylabel("probability of detection")


def _draw_responses(axes: Any, study: Study, curve: SignalResponse) -> None:
    method = study.method
    x, y, censoring = curve.data
    unscaled = np.exp if method.log_response else np.asarray
    sizes_mm = np.array([inspection.crack_mm for inspection in study.cracked])
    for side, marker, label in ((0, "o", "measured"), (-1, "v", "under the floor"), (1, "^", "saturated")):
        if (chosen := censoring == side).any():
            axes.plot(sizes_mm[chosen], unscaled(y[chosen]), marker, color=_POINTS, markersize=4, label=label)
    order = np.argsort(x)
    line = curve.intercept + curve.slope * x[order]
    axes.plot(sizes_mm[order], unscaled(line), color=_CURVE, label="fit, with 90% of responses")
    edges = (unscaled(line + side * Z_95 * curve.sd) for side in (-1, 1))
    axes.fill_between(sizes_mm[order], *edges, color=_CURVE, alpha=0.15)
    axes.axhline(method.threshold, color=_BOUND, linestyle=":", label="threshold")
    axes.set(xscale="log" if method.log_size else "linear", yscale="log" if method.log_response else "linear")
    axes.set_ylabel("response â")
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            axis.set_major_locator(require("matplotlib.ticker", "plot").LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")

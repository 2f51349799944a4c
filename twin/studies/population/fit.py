"""Fitting the population.

A specimen's log rate = the population's Paris line + its shared departure from that line
                      + the specimen's own line + its own wander.
All four are Gaussian, so given their sizes everything else integrates out. The sizes maximise that marginal
likelihood under weak priors, which rule when specimens are few; what stays unknown is added to the forecast.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twin.crack.prior import ParisPrior, Spread
from twin.studies.population.specimen import Linearised, Specimen, SpecimenFit

_BINS = 64
_MARGIN_X = 0.02
_SETTLING_STEPS = 8
_HESSIAN_STEP = 0.05
_NEARLY_FIXED_SD = 1e-3


class Sizes(NamedTuple):
    """Logarithms of standard deviations and of lengths in x, but `tie`: atanh of corr(r, m)."""

    rate: float
    m: float
    tie: float
    wander: float
    wander_length: float
    departure: float
    departure_length: float
    noise: float


_USUAL = np.log(Sizes(0.2, 0.25, 1.0, 0.15, 0.25, 0.12, 0.25, 1.0))
_USUAL_SD = np.array(Sizes(0.9, 0.7, 0.5, 0.7, 0.9, 0.7, 0.6, 0.4))


@dataclass(frozen=True)
class Population:
    """The forecast for a new specimen. ln C is in the twin's own units."""

    specimens: int
    ln_c_m_mean: np.ndarray
    ln_c_m_covariance: np.ndarray
    rate_sd: float
    scatter: float
    scatter_log_sd: float
    scatter_length: float
    departure_mm: np.ndarray
    departure_log_rate: np.ndarray
    noise_factor: float
    # ln ΔK in the middle of the fitted cracks.
    ln_pivot: float = 0.0


class _Posterior(NamedTuple):
    cost: float
    mean: np.ndarray
    precision: np.ndarray
    own_covariance: np.ndarray
    reading_covariances: np.ndarray


def _binned_wander(log_sd: float, log_length: float, bin_width: float) -> np.ndarray:
    """The covariance of a mean-reverting wander's averages over the bins."""
    z = bin_width / math.exp(log_length)
    in_mean = -math.expm1(-z) / z
    apart = np.abs(np.subtract.outer(np.arange(_BINS), np.arange(_BINS)))
    correlation = np.where(apart, in_mean**2 * np.exp(-z * np.maximum(apart - 1, 0)), 2 * (1 - in_mean) / z)
    return math.exp(2 * log_sd) * correlation


def _joined(line: np.ndarray, bins: np.ndarray) -> np.ndarray:
    return np.block([[line, np.zeros((2, _BINS))], [np.zeros((_BINS, 2)), bins]])


def _sd(spread: Spread) -> float:
    return max((spread.high - spread.low) / 2 if spread.is_flat else 2 * spread.sd, _NEARLY_FIXED_SD)


class _Model:
    def __init__(self, specimens: Sequence[Specimen], prior: ParisPrior) -> None:
        anchors = np.concatenate([specimen.steps["anchor"] for specimen in specimens])
        self.edges = np.linspace(anchors.min() - _MARGIN_X, anchors.max() + _MARGIN_X, _BINS + 1)
        self.centres = (self.edges[1:] + self.edges[:-1]) / 2
        log_k = np.mean(
            [specimen.log_k(self.centres) + specimen.log_range() for specimen in specimens], axis=0
        )
        self.reference = float(log_k.mean())
        self.line = np.column_stack([np.ones(_BINS), log_k - self.reference])
        self.fits = [SpecimenFit(specimen, self.edges, self.reference) for specimen in specimens]
        self.m_is_fixed = prior.m.is_fixed
        # The user's prior, widened, is the prior of the population's mean.
        to_line = np.array([[1.0, prior.ln_c_per_m + self.reference], [0.0, 1.0]])
        self.first_mean = np.append(to_line @ [prior.ln_c_offset.mean, prior.m.mean], np.zeros(_BINS))
        self.first_covariance = (
            to_line @ np.diag([_sd(prior.ln_c_offset) ** 2, _sd(prior.m) ** 2]) @ to_line.T
        )
        self._linearise()

    def _linearise(self) -> None:
        """Specimens are padded to one length with readings that say nothing, so they solve as one batch."""
        self.models = models = [fit.linearised() for fit in self.fits]
        longest = max(len(model.data) for model in models)

        def stacked(part: Callable[[Linearised], np.ndarray], filler: float = 0.0) -> np.ndarray:
            arrays = [part(model) for model in models]
            rest = [(0, 0)] * (arrays[0].ndim - 1)
            return np.array(
                [np.pad(item, [(0, longest - len(item)), *rest], constant_values=filler) for item in arrays]
            )

        self.design = stacked(lambda model: model.design)
        self.data = stacked(lambda model: model.data - model.design @ self.first_mean)
        self.noise = stacked(lambda model: model.noise_variances, 1.0)
        self.is_length = stacked(lambda model: model.is_length)
        self.nuisance = stacked(
            lambda model: np.pad(model.nuisance @ model.nuisance.T, [(0, 0), (0, longest - len(model.data))])
        )

    def line_covariance(self, sizes: Sizes) -> np.ndarray:
        sds = np.array([math.exp(sizes.rate), _NEARLY_FIXED_SD if self.m_is_fixed else math.exp(sizes.m)])
        tie = math.tanh(sizes.tie)
        return np.outer(sds, sds) * [[1.0, tie], [tie, 1.0]]

    def posterior(self, values: np.ndarray) -> _Posterior:
        """Of the population's line and departure, less `first_mean`; `cost` is -ln p(data, sizes)."""
        sizes, width = Sizes(*values), self.edges[1] - self.edges[0]
        own = _joined(self.line_covariance(sizes), _binned_wander(sizes.wander, sizes.wander_length, width))
        shared = _joined(
            self.first_covariance, _binned_wander(sizes.departure, sizes.departure_length, width)
        )
        covariances = self.design @ own @ self.design.mT + self.nuisance
        diagonal = np.arange(self.data.shape[1])
        covariances[:, diagonal, diagonal] += self.noise * np.exp(2 * sizes.noise * self.is_length)
        roots = np.linalg.cholesky(covariances)
        whitened = np.linalg.solve(roots, np.dstack([self.design, self.data])).reshape(-1, _BINS + 3)
        products = whitened.T @ whitened
        precision, pull = products[:-1, :-1] + np.linalg.inv(shared), products[:-1, -1]
        mean = np.linalg.solve(precision, pull)
        cost = np.log(roots[:, diagonal, diagonal]).sum() + 0.5 * (
            products[-1, -1]
            - pull @ mean
            + np.linalg.slogdet(precision)[1]
            + np.linalg.slogdet(shared)[1]
            + (((values - _USUAL) / _USUAL_SD) ** 2).sum()
        )
        return _Posterior(float(cost), mean, precision, own, covariances)

    def settle(self, values: np.ndarray) -> None:
        for _ in range(_SETTLING_STEPS):
            found = self.posterior(values)
            pulls = np.linalg.solve(
                found.reading_covariances, (self.data - self.design @ found.mean)[..., None]
            )
            for fit, model, padded in zip(self.fits, self.models, pulls[..., 0], strict=True):
                pull = padded[: len(model.data)]
                own = found.own_covariance @ model.design.T @ pull
                fit.move(model, self.first_mean + found.mean + own, model.nuisance.T @ pull)
            self._linearise()

    def doubt(self, values: np.ndarray) -> np.ndarray:
        """Each size's posterior variance, from the curvature of the cost; at most its prior variance."""
        moves = _HESSIAN_STEP * np.eye(len(values))
        centre, singles = self.posterior(values).cost, [self.posterior(values + move).cost for move in moves]
        hessian = np.empty_like(moves)
        for i, j in zip(*np.triu_indices(len(values)), strict=True):
            both = self.posterior(values + moves[i] + moves[j]).cost
            hessian[i, j] = hessian[j, i] = (both - singles[i] - singles[j] + centre) / _HESSIAN_STEP**2
        curvatures, directions = np.linalg.eigh(hessian * np.outer(_USUAL_SD, _USUAL_SD))
        return _USUAL_SD**2 * (directions**2 @ (1 / np.maximum(curvatures, 1.0)))


def fit_population(specimens: Sequence[Specimen], prior: ParisPrior) -> Population:
    from scipy.optimize import minimize

    model, values = _Model(specimens, prior), _USUAL
    bounds = np.column_stack([_USUAL - 4 * _USUAL_SD, _USUAL + 3 * _USUAL_SD])
    for _ in range(2):
        model.settle(values)
        options = {"eps": 1e-4, "ftol": 1e-6}
        values = minimize(lambda trial: model.posterior(trial).cost, values, bounds=bounds, options=options).x
    found, doubt = model.posterior(values), Sizes(*model.doubt(values))
    best = Sizes(*values)
    # E[sd²] of a lognormal sd: few specimens cannot vouch for a narrow population.
    cautious = best._replace(rate=best.rate + doubt.rate, m=best.m + doubt.m)

    # Doubt about the population's curve: the part that is a line widens the prior, the rest the wander.
    curve = np.hstack([model.line, np.eye(_BINS)])
    unknown = curve @ np.linalg.solve(found.precision, curve.T)
    to_line = np.linalg.pinv(model.line)
    if model.m_is_fixed:
        to_line = np.array([np.full(_BINS, 1 / _BINS), np.zeros(_BINS)])
    off_line = np.eye(_BINS) - model.line @ to_line
    line_covariance = model.line_covariance(cautious) + to_line @ unknown @ to_line.T
    to_paris = np.array([[1.0, -model.reference], [0.0, 1.0]])
    return Population(
        specimens=len(specimens),
        ln_c_m_mean=to_paris @ (model.first_mean + found.mean)[:2],
        ln_c_m_covariance=to_paris @ line_covariance @ to_paris.T,
        rate_sd=math.sqrt(line_covariance[0, 0]),
        scatter=math.sqrt(math.exp(2 * best.wander) + np.trace(off_line @ unknown @ off_line.T) / _BINS),
        scatter_log_sd=math.sqrt(doubt.wander),
        scatter_length=math.exp(best.wander_length),
        departure_mm=np.exp(model.centres),
        departure_log_rate=found.mean[2:],
        noise_factor=math.exp(best.noise - math.sqrt(doubt.noise)),
        ln_pivot=model.reference,
    )

"""The fit of a Gaussian rate model to the normal volatilities of at-the-money swaptions.

It is least squares in volatility. The search uses the volatility of the swap's fixed leg with its
weights frozen, which is quick, times its ratio to the exact volatility, which hardly depends on
the parameters and is renewed between searches. The errors that are reported are exact.
"""

import json
import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from importlib import import_module
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.results.result import CalibrationFit, CalibrationQuote
from quasipath_shared.specs.base import ModelSpec
from quasipath_shared.specs.models.gaussian_rates import MOST_VOLATILITY, GaussianRates
from quasipath_worker.market.curve import discount_curve
from quasipath_worker.models.gaussian_factors import GaussianFactors
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.special import ndtr

Parameters = dict[str, Any]
"""A model's fields by name: each a number, or a number for each factor."""

AnyModel = TypeVar("AnyModel", bound=ModelSpec)


class _Range(NamedTuple):
    low: float
    high: float
    typical: float


_RANGES = {
    "mean_reversion": _Range(0.0, 3.0, 0.1),
    "volatility": _Range(0.0, MOST_VOLATILITY, 0.01),
    "correlation": _Range(-1.0, 1.0, 1.0),
}
# By the number of factors. Two have several local minima. Volatilities are multiples of the mean.
_STARTS: dict[int, list[Parameters]] = {
    1: [{"mean_reversion": 0.03, "volatility": 1.0}],
    2: [
        {"mean_reversion": (0.5, 0.05), "volatility": (1.0, 1.3), "correlation": -0.7},
        {"mean_reversion": (0.1, 0.02), "volatility": (1.5, 2.0), "correlation": -0.9},
        {"mean_reversion": (1.5, 0.01), "volatility": (1.0, 1.0), "correlation": 0.2},
    ],
}
_MOST_EVALUATIONS = 100
_MOST_CORRECTIONS = 3
_SETTLED, _AT_A_BOUND, _STEP = 1e-5, 1e-4, 1e-7
_NODES, _NEWTON_STEPS = 9, 8

# The root mean square and the largest error of a poor fit, as shares of the mean quote.
_POOR_FIT, _POOR_QUOTE = 0.05, 0.15


def calibrate(spec: ModelSpec) -> CalibrationFit | None:
    """Return the fit of the parameters that a model leaves to its calibration, if it leaves any."""
    if not (isinstance(spec, GaussianRates) and spec.missing_parameters):
        return None
    fields = {"curve", "calibration", *spec.parameter_sizes}
    return _fit(type(spec), spec.model_dump_json(include=fields, exclude_unset=True))


def with_parameters(spec: AnyModel, parameters: Mapping[str, Any]) -> AnyModel:
    """Return the spec with these parameters beside its calibration."""
    fields = {name: tuple(p) if isinstance(p, list) else p for name, p in parameters.items()}
    return spec.model_copy(update=fields)


def first_guess(spec: ModelSpec) -> Parameters:
    """Return the parameters from which any fit starts: enough to check and size a job by."""
    return next(_starts(spec)) if isinstance(spec, GaussianRates) and spec.calibration else {}


def fit_in_words(spec: ModelSpec, fit: CalibrationFit) -> str:
    """Return the fitted parameters and the error of the fit, for a result's assumptions."""
    assert isinstance(spec, GaussianRates)
    return (
        f"the calibration gives {with_parameters(spec, fit.parameters).parameters_in_words()}; it "
        f"misses the quotes by {fit.rmse_bp:.2f} bp (root mean square), and at most by "
        f"{fit.largest_error_bp:.2f} bp"
    )


def fit_warnings(spec: ModelSpec, fit: CalibrationFit) -> Iterator[str]:
    """Yield a warning for a poor fit, and for each fitted parameter that is at a bound."""
    assert isinstance(spec, GaussianRates)
    level = 1e4 * spec.volatility_level
    if fit.rmse_bp > _POOR_FIT * level or fit.largest_error_bp > _POOR_QUOTE * level:
        worst = max(fit.quotes, key=lambda quote: abs(quote.model - quote.market))
        yield (
            f"the calibration is poor: it misses the quotes by {fit.rmse_bp:.1f} bp (root mean "
            f"square), and by {fit.largest_error_bp:.1f} bp at expiry {worst.expiry:.3g} and tenor "
            f"{worst.tenor:.3g}; error bars do not include this, so check the quotes, or choose "
            "the expiries and tenors that matter to your products"
        )
    for name in spec.missing_parameters:
        for bound in _RANGES[name][:2]:
            if bound in np.atleast_1d(fit.parameters[name]):
                remedy = "check the quotes" if name == "volatility" else f"give the model a {name}"
                yield (
                    f"the calibration left {name} at its bound of {bound:g}, which means that the "
                    "model cannot match the shape of the quotes; choose other expiries and "
                    f"tenors, or {remedy}"
                )


class _Swaptions:
    """The quoted swaptions, as options to buy their fixed legs, with the principal, at par."""

    def __init__(self, spec: GaussianRates) -> None:
        assert spec.calibration
        self.expiries, self.tenors, self.market = np.array(spec.calibration.quotes).T
        period, curve = spec.calibration.period, discount_curve(spec.curve)
        # Payments are counted back from the end. A shorter swap's first ones accrue nothing.
        to_the_end = period * np.arange(math.ceil(self.tenors.max() / period))[::-1]
        self._paid = np.maximum(self.tenors[:, None] - to_the_end, 0)
        expiries = self.expiries[:, None]
        bonds = np.exp(curve.log_discounts(expiries + self._paid) - curve.log_discounts(expiries))
        accruals = np.diff(self._paid, prepend=0) * bonds
        annuities = accruals.sum(axis=1)
        self._shares = accruals * ((1 - bonds[:, -1]) / annuities)[:, None]
        self._shares[:, -1] += bonds[:, -1]
        self._scales = 1 / (annuities * np.sqrt(self.expiries))

    def rough_volatilities(self, parameters: Parameters) -> Floats:
        """Return the frozen-weight volatilities, [trial, quote], from fields [trial, 1, 1, n]."""
        factors = GaussianFactors.of(parameters)
        of_the_leg = self._shares[:, None] @ factors.exposures(self._paid)
        covariance = factors.covariance(self.expiries[:, None])[..., 0, :, :]
        variances = (of_the_leg @ covariance * of_the_leg).sum(axis=(-2, -1))
        volatilities: Floats = np.sqrt(np.maximum(variances, 0)) * self._scales
        return volatilities

    def volatilities(self, parameters: Parameters) -> Floats:
        """Return the normal volatilities that the model's prices imply.

        Along the normal that moves the leg most, the price is Jamshidian's. Any other normal
        matters little, and is integrated by Gauss and Hermite's rule.
        """
        loadings = GaussianFactors.of(parameters).bond_loadings(self.expiries, self._paid)
        direction = np.einsum("qk,qkn->qn", self._shares, loadings)
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        along, across = np.einsum("qkn,qn->qk", loadings, direction), np.zeros(self._paid.shape)
        nodes, weights = np.zeros(1), np.ones(1)
        if direction.shape[1] > 1:
            across = np.einsum("qkn,qn->qk", loadings, direction[:, ::-1] * [-1, 1])
            nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
        shares = self._shares * np.exp(across * (nodes[:, None, None] - across / 2))
        boundary = np.zeros((len(nodes), len(along), 1)) + along[:, -1:] / 2
        for _ in range(_NEWTON_STEPS):
            values = shares * np.exp(along * (boundary - along / 2))
            leg = values.sum(axis=2, keepdims=True)
            boundary -= np.log(leg) * leg / (values * along).sum(axis=2, keepdims=True)
        prices = (shares * ndtr(along - boundary)).sum(axis=2) - ndtr(-boundary[..., 0])
        implied: Floats = weights @ prices / weights.sum() * math.sqrt(2 * math.pi) * self._scales
        return implied


class _Search:
    """The least squares over a model's missing parameters, as multiples of their typical values."""

    def __init__(self, spec: GaussianRates, swaptions: _Swaptions) -> None:
        self._spec, self._swaptions, names = spec, swaptions, spec.missing_parameters
        self._given = {name: getattr(spec, name) for name in spec.parameter_sizes}
        sizes = [spec.parameter_sizes[name] for name in names]
        self._places = dict(zip(names, pairwise(accumulate([0, *sizes])), strict=True))
        low, high, self._typical = np.repeat([_RANGES[name] for name in names], sizes, axis=0).T
        self._bounds = low / self._typical, high / self._typical

    def best(self) -> Parameters:
        ratios = np.ones(len(self._swaptions.market))
        starts = (np.hstack(list(start.values())) / self._typical for start in _starts(self._spec))
        vector = min((self._improved(start, ratios) for start in starts), key=lambda r: r.cost).x
        for _ in range(_MOST_CORRECTIONS):
            exact = self._swaptions.volatilities(self._parameters(vector))
            before, ratios = ratios, np.nan_to_num(exact / self._rough(vector[None])[0], nan=1.0)
            if np.abs(ratios - before).max() < _SETTLED:
                break
            vector = self._improved(vector, ratios).x
        for bound in self._bounds:  # The optimiser stays just inside them.
            vector = np.where(np.abs(vector - bound) < _AT_A_BOUND, bound, vector)
        return self._parameters(vector)

    def _improved(self, start: Floats, ratios: Floats) -> Any:
        """Return SciPy's result of one search."""
        steps = _STEP * np.eye(len(start) + 1, len(start), -1)

        def errors(vector: Floats) -> Floats:
            fitted: Floats = ratios * self._rough(vector[None])[0]
            in_bp: Floats = 1e4 * (fitted - self._swaptions.market)
            return in_bp

        def slopes(vector: Floats) -> Floats:
            moved = 1e4 * ratios * self._rough(vector + steps)
            by_parameter: Floats = (moved[1:] - moved[0]) / _STEP
            return by_parameter.T

        return import_module("scipy.optimize").least_squares(
            errors,
            np.clip(start, *self._bounds),
            slopes,
            self._bounds,
            ftol=_SETTLED,
            max_nfev=_MOST_EVALUATIONS,
        )

    def _rough(self, vectors: Floats) -> Floats:
        numbers = (vectors * self._typical)[:, None, None]
        fitted = {name: numbers[..., start:end] for name, (start, end) in self._places.items()}
        return self._swaptions.rough_volatilities(self._given | fitted)

    def _parameters(self, vector: Floats) -> Parameters:
        """Return the model's fields, to six digits, so that they can be copied into another job."""
        numbers = [float(f"{number:.6g}") for number in vector * self._typical]
        return self._given | {
            name: numbers[start:end] if end > start + 1 else numbers[start]
            for name, (start, end) in self._places.items()
        }


def _starts(spec: GaussianRates) -> Iterator[Parameters]:
    for start in _STARTS[spec.parameter_sizes["volatility"]]:
        volatility = np.multiply(start["volatility"], spec.volatility_level).tolist()
        yield {name: (start | {"volatility": volatility})[name] for name in spec.missing_parameters}


@lru_cache(maxsize=16)  # A study, or a loop over pools, values one model many times.
def _fit(spec_type: type[GaussianRates], document: str) -> CalibrationFit:
    spec = spec_type(**json.loads(document))
    with np.errstate(all="ignore"):
        swaptions = _Swaptions(spec)
        parameters = _Search(spec, swaptions).best()
        fitted = swaptions.volatilities(parameters)
    if not np.isfinite(fitted).all():
        fault = (
            "cannot be fitted on this curve; check its volatilities, or choose shorter expiries "
            "and tenors"
        )
        raise InvalidJobError(Problem("model.calibration", None, fault))
    errors = 1e4 * (fitted - swaptions.market)
    rows = np.column_stack((swaptions.expiries, swaptions.tenors, swaptions.market, fitted))
    return CalibrationFit(
        parameters=parameters,
        rmse_bp=float(np.sqrt(np.square(errors).mean())),
        largest_error_bp=float(np.abs(errors).max()),
        quotes=[CalibrationQuote(expiry=e, tenor=t, market=q, model=m) for e, t, q, m in rows],
    )

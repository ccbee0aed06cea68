"""Pricers that take the place of the usual ones where the variance is random, as under Heston."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from quasipath_shared.specs.products.options import Asian, Digital, European
from quasipath_worker.models.base import Observations
from quasipath_worker.models.tail_weights import LIGHT_TAIL
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.caching import cached
from quasipath_worker.numerics.reductions import weighted_sum
from quasipath_worker.numerics.special import ndtr
from quasipath_worker.pricers.base import Outputs, Pricer
from quasipath_worker.pricers.options.base import schedule_times

_TINY = 1e-300
# Beyond this correlation the price has too little noise of its own to smooth a digital's jump.
_MOST_CORRELATION_TO_SMOOTH = 0.95


class _StrikesPricer(Pricer):
    may_pay_rarely = True
    is_continuous = True
    assets: Sequence[int] | None = (0,)

    def __init__(self, specs: Sequence[Any], model: Any) -> None:
        super().__init__(specs, model)
        self._strikes = self.column("strike")
        self._signs = np.array([[1.0 if spec.type == "call" else -1.0] for spec in specs])

    @cached
    def _discounts(self, model: Any) -> Floats:
        return np.array([[model.discount(spec.expiry)] for spec in self.specs])


class ConditionalEuropeanPricer(_StrikesPricer):
    """Europeans by Black's formula, given the path of the variance.

    Willard, "Calculating prices and sensitivities for path-independent derivative securities in
    multifactor models". A call with a heavy tail comes from its put, which is bounded, by parity.
    """

    spec_type: ClassVar[Any] = European
    is_conditional = True
    tail_power = 0.5

    def __init__(self, specs: Sequence[Any], model: Any) -> None:
        super().__init__(specs, model)
        self._expiries = self.column("expiry")[:, 0]
        self._rows = model.rows(self._expiries)
        tails = [[model.tail_variance(2.0, spec.expiry, True)] for spec in specs]
        self._by_parity = (self._signs > 0) & (np.array(tails) > LIGHT_TAIL)
        self._sides = np.where(self._by_parity, -1.0, self._signs)
        self._shares, self._cash = self._amounts()

    @classmethod
    def observation_times(cls, spec: Any) -> Floats:
        return np.array([spec.expiry])

    def cost(self) -> int:
        return 20 * len(self.specs)

    def _amounts(self) -> tuple[Floats, Floats]:
        """Return the shares and the cash that each option pays if it ends in the money."""
        return self._signs, -self._signs * self._strikes

    def evaluate(self, observations: Observations[Any, Any]) -> Outputs:
        model, sides = observations.model, self._sides
        forwards = model.spots[0] * np.exp(model.carry(self._expiries, 0))[:, None]
        logs, variances = observations.state.given_the_variance(self._rows)
        deviations = np.sqrt(variances + _TINY)
        middle = (logs + np.log(forwards / np.maximum(self._strikes, _TINY))) / deviations
        values = self._cash * ndtr(sides * (middle - deviations / 2))
        if self._shares.any():
            in_shares = np.exp(logs) * ndtr(sides * (middle + deviations / 2))
            values += self._shares * forwards * in_shares
        if self._by_parity.any():
            values = np.where(
                self._by_parity, self._shares * forwards + self._cash - values, values
            )
        return Outputs(self._discounts(model) * values)

    @classmethod
    def assumptions(cls, specs: Sequence[Any], model: Any) -> Iterator[str]:
        yield "Europeans and digitals are valued by Black's formula on each path of the variance"


class ConditionalDigitalPricer(ConditionalEuropeanPricer):
    spec_type = Digital

    def __init__(self, specs: Sequence[Any], model: Any) -> None:
        super().__init__(specs, model)
        self.is_continuous = abs(model.spec.correlation) <= _MOST_CORRELATION_TO_SMOOTH

    def _amounts(self) -> tuple[Floats, Floats]:
        shares = np.array([[float(spec.pays == "asset")] for spec in self.specs])
        return shares, (1 - shares) * self.column("cash")


class ControlledAsianPricer(_StrikesPricer):
    """Options on one arithmetic average, less the error of the same on the geometric average.

    That is scaled to the arithmetic one's mean, and its value is exact in continuous time. So the
    control removes most of the bias of the steps, as well as most of the noise.
    """

    spec_type = Asian
    outputs = ("price", "payoff")
    paying_output = "payoff"

    def __init__(self, specs: Sequence[Any], model: Any) -> None:
        super().__init__(specs, model)
        terms = specs[0]
        times = np.append([0.0] * terms.include_spot, self.observation_times(terms))
        self._share = 1 / (len(times) + len(terms.past_fixings))
        self._past = self._share * sum(terms.past_fixings)
        self._known = self._share * np.count_nonzero(times == 0)
        self._times = times[times > 0]
        self._rows = model.rows(self._times)
        self._weights = np.full(len(self._rows), 1 / len(self._rows))
        self.tail_power = 1.0 if (self._signs > 0).any() else 0.5

    @classmethod
    def observation_times(cls, spec: Any) -> Floats:
        return schedule_times(spec.fixings, spec.expiry)

    def cost(self) -> int:
        return 2 * len(self._rows) + 4 * len(self.specs)

    @cached
    def _control(self, model: Any) -> tuple[float, Floats, float, Floats | None]:
        """Return the mean of the average's random part, the strikes that are left for that part,
        the logarithm of the geometric average's mean, and the control's values if it has any."""
        mean = float(self._share * model.spots[0] * np.exp(model.carry(self._times, 0)).sum())
        strikes = self._strikes - self._past - self._known * model.spots[0]
        law = model.mean_log_price(self._rows)
        if (puts := law.puts(strikes[:, 0] / mean)) is None:
            return mean, strikes, 0.0, None
        values = mean * puts[:, None] + (self._signs > 0) * (mean - strikes)
        return mean, strikes, law.log_mean, values

    def evaluate(self, observations: Observations[Any, Any]) -> Outputs:
        model, state, compiled = (
            observations.model,
            observations.state,
            observations.backend.compiled,
        )
        mean, strikes, log_mean, exact = self._control(model)
        average = weighted_sum(state.prices, self._rows, self._weights, compiled)
        average = self._share * len(self._rows) * average
        prices = paid = np.maximum(self._signs * (average - strikes), 0)
        if exact is not None:
            logs = weighted_sum(state.log_martingale, self._rows - 1, self._weights, compiled)
            geometric = mean * np.exp(logs - log_mean)
            prices = paid - np.maximum(self._signs * (geometric - strikes), 0) + exact
        return Outputs(np.vstack((self._discounts(model) * prices, paid)))

    @classmethod
    def assumptions(cls, specs: Sequence[Any], model: Any) -> Iterator[str]:
        yield (
            "an arithmetic Asian has the geometric Asian as a control variate, unless the "
            "Fourier integral for that option's price fails to converge"
        )


def with_a_formula(pricer: Pricer) -> Pricer:
    """Return a new pricer of the same batch: one of those here, if one suits it."""
    specs, model = pricer.specs, pricer.model
    kinds = {type(spec) for spec in specs}
    if kinds == {European}:
        return ConditionalEuropeanPricer(specs, model)
    if kinds == {Digital}:
        return ConditionalDigitalPricer(specs, model)
    if kinds == {Asian} and all(s.average == "arithmetic" and s.strike is not None for s in specs):
        schedules = {(s.expiry, s.fixings, s.include_spot, s.past_fixings) for s in specs}
        if (
            len(schedules) == 1
            and model.rows(ControlledAsianPricer.observation_times(specs[0])).any()
        ):
            return ControlledAsianPricer(specs, model)
    return type(pricer)(specs, model)

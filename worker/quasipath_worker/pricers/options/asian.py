"""Options on an average, or with no strike on the final price against that average."""

from collections.abc import Sequence

import numpy as np

from quasipath_shared.specs.products.options import Asian
from quasipath_worker.models.base import AssetPaths, LognormalModel, SpotModel
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.numerics.reductions import weighted_sum
from quasipath_worker.pricers.base import LinearExercise
from quasipath_worker.pricers.options.base import OptionPricer, linear_payoff, schedule_times
from quasipath_worker.pricers.options.preintegration import MeanPayoff


class AsianPricer(OptionPricer):
    spec_type = Asian

    def __init__(self, specs: Sequence[Asian], model: SpotModel) -> None:
        super().__init__(specs, model)
        terms, sign = specs[0], self.sign
        times = np.append([0.0] * terms.include_spot, schedule_times(terms.fixings, terms.expiry))
        share = 1 / (len(times) + len(terms.past_fixings))
        self._rows, self._weights = model.rows(times, terms.asset), np.full(len(times), share)
        if terms.average == "geometric":
            self._times = times
            self._past_logs = share * np.log(terms.past_fixings).sum()
            return
        past = np.full(len(specs), share * sum(terms.past_fixings))
        rows, weights, constants = self._rows, self._weights, past - self.strikes[:, 0]
        if terms.strike is None:
            rows, weights = np.append(rows, self.final_row), np.append(-weights, 1)
            constants = -past
        self.linear_exercise = LinearExercise(rows, sign * weights, sign * constants, terms.expiry)

    @classmethod
    def observation_times(cls, spec: Asian) -> Floats:
        fixings = schedule_times(spec.fixings, spec.expiry)
        return np.append(fixings, spec.expiry) if spec.strike is None else fixings

    @classmethod
    def has_closed_form(cls, spec: Asian) -> bool:
        return spec.average == "geometric" and bool(spec.fixings)

    def expected_payoff(self, model: LognormalModel) -> Floats:
        today, spot = model.bump.time_shift, model.spots[self.asset]
        times = np.where(self._times > 0, np.maximum(self._times, today), today)
        variances = np.array([model.variance(time, self.asset) for time in times])
        logs = np.log(spot) + model.carry(times, self.asset) - variances / 2
        # A step moves every later fixing.
        steps, exposures = np.diff(variances, prepend=0.0), np.cumsum(self._weights[::-1])[::-1]
        variance = float(steps @ exposures**2)
        average = np.exp(self._past_logs + self._weights @ logs + variance / 2)
        if self.terms.strike is not None:
            return self.black(average, self.strikes, variance)
        final = self.log_return(model)
        of_the_ratio = steps @ (1 - exposures) ** 2 + final.variance - variances.max(initial=0.0)
        return self.black(spot * final.growth, average, float(of_the_ratio))

    def payoff(self, state: AssetPaths, compiled: bool) -> Floats:
        if self.linear_exercise:
            return linear_payoff(self.linear_exercise, state, compiled)
        average = self._geometric_mean(state, compiled)
        if self.terms.strike is None:
            return self.intrinsic(state.prices[self.final_row], average)
        return self.intrinsic(average, self.strikes)

    def mean_payoff(self, slopes: Floats) -> MeanPayoff | None:
        if self.linear_exercise:
            return super().mean_payoff(slopes)
        slope, final_slope = float(self._weights @ slopes[self._rows]), slopes[self.final_row]
        if slope == (final_slope if self.terms.strike is None else 0):
            return None

        def mean(state: AssetPaths, compiled: bool) -> Floats:
            average = self._geometric_mean(state, compiled), slope
            if self.terms.strike is None:
                final = state.prices[self.final_row], final_slope
                return self.mean_intrinsic(final, average, compiled)
            return self.mean_intrinsic(average, (self.strikes, 0.0), compiled)

        return mean

    def _geometric_mean(self, state: AssetPaths, compiled: bool) -> Floats:
        logs = weighted_sum(state.logs, self._rows, self._weights, compiled)
        mean: Floats = np.exp(self._past_logs + logs)
        return mean

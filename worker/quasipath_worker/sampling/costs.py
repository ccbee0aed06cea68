"""What work costs, from counts of operations. A clock would let the load change a job's bits."""

from dataclasses import dataclass
from typing import Self

from quasipath_shared.specs.method import Method
from quasipath_worker.paths.gradient import rotated_dimensions
from quasipath_worker.paths.process import GaussianProcess
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.sampling.change_of_measure import tails_of
from quasipath_worker.sampling.method_defaults import paths_a_sample

# Nanoseconds on a 2021 server core.
_NANOSECONDS: dict[str, dict[str, float]] = {
    "compiled": {"normal": 3, "prime_base_normal": 12, "step": 1.5, "observation": 2},
    "numpy": {"normal": 60, "prime_base_normal": 240, "step": 15, "observation": 45},
}
_PATHS_FOR_KEY_RATES = 64
_A_PRODUCT = 40
_A_PREINTEGRATION = 100
_A_GEOMETRIC_CONTROL = 40
_A_MATRIX_ENTRY = 0.07
_ENTRIES_IN_A_PASS = 5
_AN_EIGENSYSTEM_BY_ORDER_CUBED = 0.4


@dataclass(frozen=True)
class Workload:
    """The work that a job does on one path."""

    process: GaussianProcess
    observations: int
    products: int
    shifts: int
    """How many times a change of measure values each path."""
    fewest_block_paths: int = 1
    """A block of fewer paths would spend much of its time on setting up each loan."""

    @classmethod
    def of(cls, portfolio: Portfolio) -> Self:
        # Building another group's path costs about an observation for each of its dimensions.
        built = sum(
            g.model.process.dimensions for g in portfolio.groups if g.model is not portfolio.model
        )
        stepping = portfolio.model.process.steps * portfolio.model.step_cost(portfolio.positions)
        observations = round(portfolio.cost()) + built + stepping
        prices = sum(len(b.rows) // len(b.pricer.outputs) for b in portfolio.batches)
        fewest = _PATHS_FOR_KEY_RATES if any(portfolio.shared_key_rates.values()) else 1
        return cls(
            portfolio.model.process, observations, prices, tails_of(portfolio).valuations, fewest
        )

    def seconds_a_path(
        self, method: Method, kernel: str = "compiled", dense_hessians: int = 0
    ) -> float:
        cost, process = _NANOSECONDS[kernel], self.process
        dimensions = process.dimensions
        entries: float = dimensions * process.factors + {
            "pca": dimensions * process.steps,
            "hessian": dimensions**2,
            "gradient": rotated_dimensions(process) ** 2,
        }.get(method.construction, 0)
        valuing = (
            dimensions * cost["step"]
            + self.observations * cost["observation"]
            + self.products * (_A_PRODUCT + _A_PREINTEGRATION * (method.preintegration is True))
        )
        if method.control_variate == "taylor":
            entries += dimensions * (
                _ENTRIES_IN_A_PASS * self.products + dimensions * dense_hessians
            )
        elif method.control_variate == "geometric":
            valuing += self.products * (_A_GEOMETRIC_CONTROL + 2 * dimensions)
        if method.change_of_measure:
            valuing *= self.shifts
        drawing = 1e9 * self.seconds_of_normals(method, kernel) + entries * _A_MATRIX_ENTRY
        return 1e-9 * (drawing / paths_a_sample(method) + valuing)

    def seconds_of_normals(self, method: Method, kernel: str = "compiled") -> float:
        """Return the seconds that drawing the normals of one point takes."""
        kind = "prime_base_normal" if method.sequence in ("faure", "halton") else "normal"
        return 1e-9 * self.process.dimensions * _NANOSECONDS[kernel][kind]


def eigensystem_seconds(order: int) -> float:
    return 1e-9 * _AN_EIGENSYSTEM_BY_ORDER_CUBED * order**3

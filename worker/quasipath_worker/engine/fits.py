"""What pricers fit before a job is valued, such as an exercise rule."""

from collections.abc import Callable
from functools import cache, partial

from quasipath_shared.base import limits
from quasipath_shared.base.errors import JobCancelledError
from quasipath_shared.specs.method import Method
from quasipath_worker.models.base import Backend, Model
from quasipath_worker.numerics.arrays import Floats, Tables
from quasipath_worker.paths import build_paths, plan_construction
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.sequences import MAX_DIMENSIONS, make_sequence
from quasipath_worker.sequences.base import as_normals

# The job's own replicates come before these, and the pilot's just after those.
_FIRST_REPLICATE = 2 * limits.MAX_REPLICATES


def fit_pricers(portfolio: Portfolio, seed: int, cancelled: Callable[[], bool]) -> Tables:
    """Fit each pricer on paths of its own, and return the tables, named `fit/<batch>/<table>`.

    The paths depend on the seed alone, so every method values a product under the same fit.
    """

    @cache
    def source(model: Model) -> Callable[[int, range], Floats]:
        process = model.process
        most = min(process.dimensions, MAX_DIMENSIONS["sobol"])
        method = Method(construction="bridge", seed=seed, quasi_dimensions=most)
        tables = plan_construction(method, process, portfolio.hessian)
        points = make_sequence(method, process.dimensions).points
        return lambda *piece: build_paths(as_normals(points(*piece), True), tables, True)

    def check_cancelled() -> None:
        if cancelled():
            raise JobCancelledError("the fit was cancelled")

    def draw(model: Model, replicate: int, indices: range) -> Floats:
        check_cancelled()
        return source(model)(_FIRST_REPLICATE + replicate, indices)

    tables = {
        f"fit/{position}/{name}": table
        for position, pricer in enumerate(portfolio.pricers)
        for name, table in pricer.fit(
            partial(draw, pricer.model), Backend(True, check_cancelled)
        ).items()
    }
    use_fits(portfolio, tables)
    return tables


def use_fits(portfolio: Portfolio, tables: Tables) -> None:
    """Give each pricer the tables that it fitted."""
    by_batch: dict[int, Tables] = {}
    for label, table in tables.items():
        if label.startswith("fit/"):
            _, position, name = label.split("/")
            by_batch.setdefault(int(position), {})[name] = table
    for batch, own in by_batch.items():
        portfolio.pricers[batch].use_fit(own)

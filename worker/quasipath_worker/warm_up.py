"""Load the compiled stages before the first job needs them."""

from quasipath_shared.job import Job
from quasipath_shared.method import Method
from quasipath_shared.models.lognormal_rate import LognormalRate
from quasipath_shared.products.paskov_mbs import PaskovMbs
from quasipath_worker.evaluation import BlockEvaluator
from quasipath_worker.preparation import prepare


def warm_up() -> None:
    """Run the default method once. Other kernels load, or compile, on first use."""
    job = Job(
        model=LognormalRate(monthly_rate=0.007, monthly_volatility=0.02),
        products=(PaskovMbs(months=2, payment=1, prepayment=(0.01, 0, 0, 0)),),
        method=Method(paths=64),
    )
    BlockEvaluator(prepare(job)).evaluate(0)

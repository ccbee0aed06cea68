"""The specs and their implementations match, and batches change no product's numbers."""

import pytest

import quasipath as qp
from quasipath_shared.specs import measures
from quasipath_shared.specs.models import MODELS
from quasipath_shared.specs.products import PRODUCTS
from quasipath_worker import assembly, registry
from quasipath_worker.models.base import Model
from tests.jobs import NAMED, black_scholes, job, option


def test_every_spec_and_measure_is_registered_and_public():
    assert {spec.kind_name() for spec in MODELS} == registry.MODELS.keys()
    assert all(issubclass(registry.model_type(kind), Model) for kind in registry.MODELS)
    assert {s.kind_name(): s for s in PRODUCTS} == {
        kind: registry.pricer_type(kind).spec_type for kind in registry.PRICERS
    }
    assert {*measures.UNITS, "variance", "integral", "upper_bound"} == registry.MEASURES.keys()
    public = (spec for spec in (*MODELS, *PRODUCTS) if spec.kind_name() != "script")
    assert all(getattr(qp, spec.__name__) is spec for spec in public)


@pytest.mark.parametrize(
    "reduction", [{}, {"preintegration": True, "control_variate": "geometric"}]
)
def test_strikes_share_a_batch_and_keep_their_own_prices_and_order(reduction):
    def contracts(strike):
        yield option("european", "call", strike, 1)
        yield option("digital", "put", strike, 1)
        yield option("asian", "call", strike, 1, fixings=4)
        yield option("asian", "put", strike, 1, fixings=4, average="geometric")
        yield option("barrier", "call", strike, 1, barrier=80, style="down_out", monitoring=4)
        yield option("lookback", "put", strike, 1, monitoring="continuous")
        yield option("basket", "call", strike, 1, weights=[1], fixings=4)

    def book(*strikes):
        products = [contract for strike in strikes for contract in contracts(strike)]
        return qp.load_job(
            job(black_scholes(0.05, 100, 0.2), *products, paths=512, **NAMED | reduction)
        )

    together = book(90, 100, 120)
    assert [len(pricer.ids) for pricer in assembly.build_portfolio(together).pricers] == [3] * 7
    apart = [e.value for strike in (90, 100, 120) for e in qp.value(book(strike)).estimates]
    assert [e.value for e in qp.value(together).estimates] == pytest.approx(apart, rel=1e-12)

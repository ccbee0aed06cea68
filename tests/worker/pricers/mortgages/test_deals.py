import numpy as np
import pytest

import quasipath as qp
from quasipath_worker.assembly import build_portfolio
from tests.mortgages import (
    CURVE,
    SDA,
    cmo,
    every_kind_of_tranche,
    hull_white,
    loan,
    months_of,
    mortgage_job,
    pool,
    psa,
    static,
    tranche,
    valued,
)
from tests.portfolios import on_paths

STRIPS = cmo(loan(), tranche("IO", "io"), tranche("PO", "po"))
MIXED = {"loans": [loan(6e5, 0.07, 0.0675, 200, 9), loan(4e5, 0.055, 0.05, 357, 3)]}
HEAVY_LOSSES = {"kind": "cdr", "rate": 0.2, "severity": 0.9, "lag_months": 3}


@pytest.mark.parametrize("defaults", [None, HEAVY_LOSSES])
@pytest.mark.parametrize("deal", [every_kind_of_tranche(), every_kind_of_tranche(MIXED), STRIPS])
def test_tranches_add_up_to_their_collateral_on_every_path_in_both_kernels(deal, defaults):
    model = hull_white(qp.RichardRoll(multiplier=1.5), defaults=defaults)
    book = build_portfolio(
        qp.load_job(mortgage_job(model, {"kind": "pool", **deal["collateral"]}, deal))
    )
    paths = 0.004 * np.random.default_rng(0).normal(size=(356, 19)).cumsum(axis=0)
    compiled, numpy = (on_paths(book, paths, kernel) for kernel in (True, False))
    assert compiled == pytest.approx(numpy, rel=1e-11, abs=1e-11)
    amounts = compiled * np.concatenate([pricer.face for pricer in book.pricers])[:, None]
    assert amounts[1:].sum(axis=0) == pytest.approx(amounts[0], rel=1e-12)
    assert (compiled >= 0).all()


@pytest.mark.parametrize("speed", [0, 150, 900])
def test_every_month_of_a_deal_balances(speed):
    job = {"model": static(psa(speed), defaults=SDA), "products": [every_kind_of_tranche()]}
    rows = qp.cashflows(job).rows
    for column in ("cash_flow", "loss"):
        difference = np.zeros(358)
        for row in rows:
            difference[row.month] += getattr(row, column) * (1 if row.product == "deal" else -1)
        assert difference == pytest.approx(0, abs=1e-6)
    for row in (row for row in rows if row.product not in ("deal/strip", "deal/rest")):
        moved = row.opening_balance + (row.accretion or 0) - row.principal - row.loss
        assert moved == pytest.approx(row.closing_balance, abs=1e-6)


def pac_deal():
    return cmo(loan(), tranche("S", "support", 4e5), tranche("P", "pac", 6e5, band=[100, 300]))


def test_a_pac_holds_its_life_inside_its_band_and_loses_it_outside():
    def life(speed, name):
        result = valued(static(psa(speed)), pac_deal(), measures=["average_life"])
        return result.estimate("average_life", f"deal/{name}").value

    assert [life(speed, "P") for speed in (180, 300)] == pytest.approx([life(100, "P")] * 2)
    assert life(600, "P") < life(100, "P") - 1 < life(30, "P") - 2
    assert life(100, "S") > 3 * life(300, "S")


def test_a_pac_catches_up_before_its_support_is_paid():
    pause_then_flood = static({"kind": "cpr", "rate": [0] * 24 + [0.25]})
    schedule = months_of(static(psa(200)), pac_deal(), "deal/P")
    pac, support = (months_of(pause_then_flood, pac_deal(), f"deal/{name}") for name in "PS")
    first_paid = min(month for month, row in support.items() if row.principal)
    behind = [
        pac[k].closing_balance - schedule[k].closing_balance for k in range(1, first_paid + 1)
    ]
    assert first_paid > 25
    assert min(behind[:-1]) > 1
    assert behind[-1] == pytest.approx(0, abs=1e-6)


def test_losses_fall_on_the_last_tranche_first():
    deal = cmo(loan(), tranche("A", "sequential", 9e5), tranche("B", "sequential", 1e5))
    model = static(psa(100), defaults=HEAVY_LOSSES)
    senior, junior = (months_of(model, deal, f"deal/{name}") for name in "AB")
    assert sum(row.loss for row in junior.values()) == pytest.approx(1e5)
    assert min(month for month, row in senior.items() if row.loss) == max(junior)
    result, whole = (valued(model, p, measures=["average_life"]) for p in (deal, pool()))
    assert result.estimates[-1].value == pytest.approx(whole.estimates[0].value)
    (error,) = result.errors
    assert (error.product, error.message) == ("deal/B", "it is repaid no principal")


def test_a_tranche_at_its_coupon_is_worth_par_whatever_the_speed():
    """With no delay, even an accrual tranche."""
    parts = [
        tranche(kind, kind, 5e5, 0.05, mortgage_yield=0.05) for kind in ("sequential", "accrual")
    ]
    result = valued(static(psa(250)), cmo(loan() | {"delay_days": 0}, *parts))
    assert [e.value for e in result.estimates] == pytest.approx([100] * 3, rel=1e-12)
    assert "pays 60,000.00 of interest a year and the tranches take 50,000.00" in result.warnings[0]


def test_an_io_and_a_po_move_against_each_other_and_share_the_accrued():
    measures = ["price", "accrued", "effective_duration"]
    result, whole = (
        valued(hull_white(), product, measures=measures) for product in (STRIPS, pool())
    )
    io, po = (result.estimate("effective_duration", f"deal/{name}") for name in ("IO", "PO"))
    assert io.high < 0 < whole.estimate("effective_duration").high < po.low
    assert result.estimate("accrued", "deal/IO").value == pytest.approx(6 * 13 / 360)
    for expected in whole.estimates:
        assert result.estimate(expected.measure, "total").value == pytest.approx(expected.value)


@pytest.mark.parametrize("model", [hull_white(), static(psa(200), curve=CURVE), static(psa(200))])
def test_tranches_without_a_quote_take_the_collaterals_spread(model):
    result = valued(model, every_kind_of_tranche(price=101.5))
    assert result.estimate("price", "deal").value == 101.5
    assert result.estimate("price", "total").value == pytest.approx(101.5, rel=1e-12)


@pytest.mark.parametrize(("name", "price"), [("IO", 14), ("IO", 45), ("PO", 60), ("PO", 92)])
def test_a_strips_price_returns_from_its_oas(name, price):
    def with_quote(measure, **quote):
        parts = [part | (quote if part["id"] == name else {}) for part in STRIPS["tranches"]]
        result = valued(
            hull_white(volatility=0.02), cmo(loan(), *parts), measures=[measure], paths=64
        )
        return result.estimate(measure, f"deal/{name}").value

    assert with_quote("price", oas=with_quote("oas", price=price)) == pytest.approx(
        price, rel=1e-11
    )


def sequential(balance, coupon=None, name=None):
    return tranche(name, "sequential", balance, coupon)


@pytest.mark.parametrize(
    ("tranches", "words"),
    [
        (
            [sequential(6e5), sequential(3e5)],
            "add up to 900,000.00 .* is 1,000,000.00; add 100,000.00",
        ),
        ([sequential(1e6), tranche("PO", "po")], "add up to 2,000,000.00 .* remove 1,000,000.00"),
        ([tranche("IO", "io")], "add up to 0.00"),
        (
            [sequential(1e6, 0.07)],
            "coupons add up to 70,000.00 a year and the collateral pays 60,000.00",
        ),
        (
            [sequential(5e5, 0.05), sequential(5e5, 0.07, "B")],
            "with only B left.* 35,000.00 .* 30,000.00",
        ),
        ([sequential(1e6, 0.06), tranche("IO", "io", coupon=0.01)], "70,000.00"),
        (
            [tranche("PO", "po"), tranche("a", "io"), tranche("b", "io")],
            r"\[2\].coupon: is missing",
        ),
        ([tranche("PO", "po", 5e5), sequential(5e5)], r"\[0\].balance = 500000.0: an io or po has"),
        ([sequential(5e5, name="A")] * 2, r'\[1\].id = "A": is already used'),
        ([tranche("P", "pac", 1e6)], "band: is missing"),
        ([tranche("P", "pac", 1e6, band=[300, 100])], "lower speed first"),
        (
            [tranche("P", "pac", 9e5, band=[100, 300]), tranche("S", "support", 1e5)],
            r"products\[0\].tranches\[0\].balance = 900000.0: is more than the 6\d\d,\d\d\d.\d\d ",
        ),
    ],
)
def test_a_deal_that_does_not_add_up_is_refused_with_the_sums(tranches, words):
    with pytest.raises(qp.InvalidJobError, match=words):
        valued(hull_white(), cmo(loan(), *tranches))


def test_the_shipped_deal_has_ten_tranches_that_make_up_its_collateral():
    result = qp.value(qp.example("cmo-ten-tranches").replace(method={"paths": 1024}))
    amounts = {e.product: e.value for e in result.estimates if e.measure == "market_value"}
    tranches = [amount for name, amount in amounts.items() if name.startswith("deal/")]
    assert len(tranches) == 10
    assert sum(tranches) == pytest.approx(amounts["deal"], rel=1e-12)
    assert (result.warnings, result.errors) == ([], [])

"""A deal's spec as the waterfall reads it, with its PAC schedules."""

import numpy as np

from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.specs.prepayment import Psa
from quasipath_shared.specs.products.cmo import Cmo
from quasipath_worker.numerics.arrays import Floats
from quasipath_worker.pricers.mortgages.collateral import collateral_flows
from quasipath_worker.pricers.mortgages.loans import Loans
from quasipath_worker.pricers.mortgages.prepayment import speeds_of
from quasipath_worker.pricers.mortgages.waterfall import Structure

# As a share of the collateral. A PAC of the largest size, rounded to the cent, must still pass.
_ROUNDING = 1e-8


def structure_of(deal: Cmo, loans: Loans, months: int) -> Structure:
    """Return the deal as arrays. Raise `InvalidJobError` for a PAC that its band cannot support."""
    kinds = np.array([tranche.kind for tranche in deal.tranches])
    balance = np.array(deal.principal_balances())
    balance *= loans.balance.sum() / balance.sum()  # They may differ by a rounded cent.
    pacs, others = np.flatnonzero(kinds == "pac"), np.flatnonzero(~np.isin(kinds, ("pac", "io")))
    rate_rows, varying = np.full(len(kinds), -1), deal.varying()
    rate_rows[varying] = range(len(varying))
    return Structure(
        balance=balance,
        monthly_rate=np.array(deal.coupons()) / 12,
        rate_rows=rate_rows,
        pairs=np.array(deal.pairs(), np.int64),
        is_notional=kinds == "io",
        accretes=kinds == "accrual",
        pacs=pacs,
        schedules=_schedules(deal, loans, balance, months),
        paying_order=np.concatenate((others, pacs)),
        losing_order=np.concatenate((others[::-1], pacs[::-1])),
        residual_io=next(iter(deal.residual_ios()), -1),
    )


def _schedules(deal: Cmo, loans: Loans, balances: Floats, months: int) -> Floats:
    """Return each PAC's scheduled balances, [PAC, month].

    A PAC gets the smaller principal at its two speeds, less what earlier PACs are to get.
    Adjustable loans keep today's coupons, since a schedule must not move with the market.
    """
    bands = {n: tranche.band for n, tranche in enumerate(deal.tranches) if tranche.band}
    principal = {
        speed: collateral_flows(
            loans, speeds_of(Psa(speed=speed), None, 1.0), np.ones((months, 1)), None
        ).principal[:, 0, 0]
        for speed in {speed for band in bands.values() for speed in band}
    }
    schedules: list[Floats] = []
    promised = np.zeros(months)
    for position, (slow, fast) in bands.items():
        sure = np.maximum(np.minimum(principal[slow], principal[fast]) - promised, 0)
        if balances[position] > sure.sum() + _ROUNDING * balances.sum():
            after = " after the PACs before it" if schedules else ""
            fault = (
                f"is more than the {sure.sum():,.2f} of principal that the collateral is certain "
                f"to pay between {slow:g} and {fast:g} PSA{after}; lower it, or narrow the band"
            )
            given = deal.tranches[position].balance
            raise InvalidJobError(Problem(f"tranches[{position}].balance", given, fault))
        schedules.append(np.maximum(balances[position] - np.cumsum(sure), 0))
        promised -= np.diff(schedules[-1], prepend=balances[position])
    return np.reshape(schedules, (len(bands), months))

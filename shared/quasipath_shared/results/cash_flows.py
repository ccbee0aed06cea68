"""A month of the cash flows of a security or of a portfolio."""

import datetime

from quasipath_shared.results.estimate import Report


class CashFlow(Report):
    """One month's cash flow of a pool, a bond, a tranche or their total, in currency.

    A field that does not apply to the security is `None`.
    """

    product: str
    month: int
    date: datetime.date
    years: float
    opening_balance: float
    interest: float
    scheduled_principal: float | None = None
    prepayment: float | None = None
    recovery: float | None = None
    principal: float
    cash_flow: float
    accretion: float | None = None
    loss: float | None = None
    closing_balance: float
    defaults: float | None = None
    advanced_principal: float | None = None
    servicing: float | None = None
    cpr: float | None = None

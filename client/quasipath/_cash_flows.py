"""The monthly table of a pool or a deal."""

import datetime
from itertools import groupby
from typing import Any

from quasipath._job_files import JobLike, read_job
from quasipath._report import Forms, TableReport, heading
from quasipath_shared.errors import InvalidInputError, Problem
from quasipath_shared.job import Job
from quasipath_shared.reports.csv_text import csv_text
from quasipath_shared.reports.sections import Section, printable
from quasipath_shared.reports.workbooks import Worksheet, workbook
from quasipath_shared.result import Report
from quasipath_shared.wording import choices

# The table needs no price, so a job without a quote or a curve must pass.
WITHOUT_PRICES: dict[str, Any] = {"measures": ["average_life"]}
_MOST_PRODUCTS = 1000


class CashFlow(Report):
    """One month, in currency. `None` is for what a tranche, or a pool, does not have."""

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


class CashFlows(TableReport):
    name: str | None
    scenario: str | None
    rows: list[CashFlow]

    def _sections(self) -> list[Section]:
        title = ", ".join(filter(None, (self.name, self.scenario)))
        tables = (_table(list(rows)) for _, rows in groupby(self.rows, lambda row: row.product))
        return [*heading(title), *tables]

    def to_csv(self) -> str:
        return csv_text(CashFlow.model_fields, (vars(row).values() for row in self.rows))

    def _forms(self) -> Forms:
        return {**super()._forms(), "xlsx": self._workbook}

    def _workbook(self) -> bytes:
        header = list(CashFlow.model_fields)
        special = {"month": "0", "date": "yyyy-mm-dd", "years": "0.0000", "cpr": "0.00%"}
        formats = [special.get(name, "#,##0.00") for name in header]
        sheet = Worksheet("Cash flows", header, [[*vars(r).values()] for r in self.rows], formats)
        return workbook([sheet])


def cashflows(job: JobLike, product: str | None = None, scenario: str | None = None) -> CashFlows:
    """Of every pool and deal of a job, or of one product or tranche.

    Under `hull_white` they are those of the path of zero volatility.
    """
    return cash_flows_of(read_job(job, **WITHOUT_PRICES), product, scenario)


def cash_flows_of(job: Job, product: str | None, scenario: str | None) -> CashFlows:
    from quasipath_worker.mortgages.statement import statement
    from quasipath_worker.valuers import book_of

    if (book := book_of(job)) is None:
        fault = "has no monthly cash flows to show; use 'static' or 'hull_white'"
        raise InvalidInputError(Problem("model.kind", job.model.kind, fault))
    book.lay_out()
    markets = {case.label: book.markets[case.centre] for case in book.cases}
    if scenario not in markets:
        known = choices(scenario, filter(None, markets)) if job.scenarios else "it has none"
        raise InvalidInputError(Problem("scenario", scenario, f"is not in the job; {known}"))
    names = dict.fromkeys([*(str(spec.id) for spec in job.products), *(n for n, _ in book.rows)])
    if product is None and len(job.products) > _MOST_PRODUCTS:
        fault = f"is needed, because the job has more than {_MOST_PRODUCTS:,}; name one by its id"
        raise InvalidInputError(Problem("product", None, fault))
    if product is not None and product not in names:
        fault = f"is not in the job; {choices(product, list(names)[:20])}"
        raise InvalidInputError(Problem("product", product, fault))
    rows = [
        CashFlow(**row)
        for spec in job.products
        if product is None or product.partition("/")[0] == spec.id
        for row in statement(spec, book.setting, markets[scenario])
        if product in (None, spec.id, row["product"])
    ]
    return CashFlows(name=job.name, scenario=scenario, rows=rows)


_HEADINGS = {
    "opening_balance": "opening",
    "interest": "interest",
    "scheduled_principal": "scheduled",
    "prepayment": "prepaid",
    "recovery": "recovered",
    "principal": "principal",
    "cash_flow": "cash flow",
    "accretion": "accreted",
    "loss": "loss",
    "closing_balance": "closing",
    "defaults": "defaults",
    "cpr": "CPR %",
}


def _table(rows: list[CashFlow]) -> Section:
    """Without the columns that are all zero."""
    shown = [name for name in _HEADINGS if any(getattr(row, name) for row in rows)]
    digits = 2 if rows[0].opening_balance >= 10_000 else 8 if rows[0].opening_balance < 100 else 4

    def cell(name: str, amount: float) -> str:
        return f"{100 * amount:.2f}" if name == "cpr" else f"{amount:,.{digits}f}"

    body = [[str(r.month), str(r.date), *(cell(n, getattr(r, n)) for n in shown)] for r in rows]
    sums = (
        "" if name.endswith(("balance", "cpr")) else cell(name, sum(getattr(r, name) for r in rows))
        for name in shown
    )
    header = ["month", "paid on", *(_HEADINGS[name] for name in shown)]
    return Section(printable(rows[0].product), header, [*body, ["total", "", *sums]], left=(1,))

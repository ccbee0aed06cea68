"""Collateralised mortgage obligations and their tranches."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator

from quasipath_shared.base import limits
from quasipath_shared.base.errors import Problem, within
from quasipath_shared.base.fields import Number, Positive, Text, decimal_between, expecting
from quasipath_shared.base.slips import percent_slips, probably_meant
from quasipath_shared.specs.base import ProductSpec, numbered, repeats
from quasipath_shared.specs.curve import years_of
from quasipath_shared.specs.measures import UNITS
from quasipath_shared.specs.models.base import MortgageModel
from quasipath_shared.specs.prepayment import Percentage
from quasipath_shared.specs.products.pool import (
    COUPON_RANGE,
    DOUBTFUL_MARGIN,
    Balance,
    Coupon,
    Index,
    Loan,
    Pool,
    index_without_a_curve,
)
from quasipath_shared.specs.quote import Quoted

_ROUNDING = 1e-9
# A floater's and an inverse's balances and leverage are published rounded.
_FLOATING_ROUNDING = 1e-6
_INDEX_RANGE = (-0.2, 1.0)

_FLOATING_KINDS = {"floater", "inverse"}
_FLOATING_TERMS = ("index", "margin", "leverage", "cap", "floor")


class CouponFormula(NamedTuple):
    """A floating coupon: margin + slope × the index of a tenor in years, within floor and cap."""

    tenor: float
    margin: float
    slope: float
    floor: float
    cap: float

    def at(self, index: float) -> float:
        return min(max(self.margin + self.slope * index, self.floor), self.cap)

    def corners(self) -> list[float]:
        """Return the levels of the index at which the coupon can be highest or lowest."""
        low, high = _INDEX_RANGE
        kinks = ((limit - self.margin) / self.slope for limit in (self.floor, self.cap))
        return [low, high, *(kink for kink in kinks if low < kink < high)]


class _Interest(NamedTuple):
    """A year's interest: what the collateral pays, and what tranches are owed as indexes move."""

    paid: float
    least_owed: float
    most_owed: float


class Tranche(Quoted):
    """One class of a deal.

    Without a `coupon`, it pays the collateral's coupon, or if it is an `io`, the interest that the
    other tranches leave. The `coupon` of a `floater` or an `inverse` is its rate for the current
    month, if that has already been set.
    """

    id: Text | None = None
    kind: Literal["sequential", "accrual", "pac", "support", "io", "po", "floater", "inverse"] = (
        Field(description="sequential, accrual, pac, support, io, po, floater or inverse")
    )
    balance: Balance | None = None
    coupon: Coupon | None = None
    band: (
        Annotated[tuple[Percentage, Percentage], expecting("two PSA speeds, such as [100, 300]")]
        | None
    ) = None
    index: Index | None = Field(None, description="the tenor of the index, such as 1M")
    margin: Annotated[Number, decimal_between(-0.1, 2)] | None = Field(
        None, description="the coupon when the index is 0, such as 0.005"
    )
    leverage: Annotated[Positive, Field(le=100)] | None = Field(
        None, description="how far the coupon falls as the index rises by 1, such as 3"
    )
    cap: Annotated[Number, decimal_between(0, 2)] | None = None
    floor: Annotated[Number, decimal_between(-1, 0.5)] | None = None
    """The lowest coupon, which is 0 by default."""

    @property
    def formula(self) -> CouponFormula | None:
        """The coupon of a `floater` or an `inverse`, and `None` for any other kind."""
        if self.index is None or self.margin is None:
            return None
        slope = -self.leverage if self.leverage else 1.0
        cap = math.inf if self.cap is None else self.cap
        return CouponFormula(
            years_of(self.index) or 0.0, self.margin, slope, self.floor or 0.0, cap
        )

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        if self.id and "/" in self.id:
            yield Problem(
                "id", self.id, "must not contain '/', which separates a deal's id from a tranche's"
            )
        if self.balance is None and self.kind not in ("io", "po"):
            yield Problem(
                "balance", None, "is missing; add it (its part of the collateral's balance)"
            )
        if self.kind == "po" and self.coupon:
            yield Problem("coupon", self.coupon, "a po gets no interest; remove it")
        if self.kind == "io" and self.coupon == 0:
            yield Problem(
                "coupon",
                0,
                "would pay nothing; remove it, and the io receives the interest that the other "
                "tranches leave",
            )
        if self.kind == "pac" and self.band is None:
            yield Problem("band", None, "is missing; add it (two PSA speeds, such as [100, 300])")
        elif self.band and self.kind != "pac":
            yield Problem("band", self.band, "is only for kind 'pac'; set that, or remove it")
        elif self.band and self.band[0] > self.band[1]:
            yield Problem("band", self.band, "must have the lower speed first")
        yield from list(self._floating_field_problems()) or self._formula_problems()

    def _floating_field_problems(self) -> Iterator[Problem]:
        for name in _FLOATING_TERMS:
            kinds = ["inverse"] if name == "leverage" else sorted(_FLOATING_KINDS)
            value, meaning = getattr(self, name), Tranche.model_fields[name].description
            if value is not None and self.kind not in kinds:
                fault = f"is only for kind {' or '.join(map(repr, kinds))}; set that, or remove it"
                yield Problem(name, value, fault)
            elif value is None and self.kind in kinds and name not in ("cap", "floor"):
                yield Problem(name, None, f"is missing; add it ({meaning})")

    def _formula_problems(self) -> Iterator[Problem]:
        if (formula := self.formula) is None:
            return
        _, margin, _, floor, cap = formula
        if self.kind == "floater" and margin > COUPON_RANGE[1]:
            yield Problem("margin", margin, f"must be a decimal; {probably_meant(margin)}")
        if floor > cap:
            yield Problem("floor", floor, f"is above the cap of {cap:g}; lower it")
        elif self.coupon is not None and not floor <= self.coupon <= cap:
            limit = (
                f"below the floor of {floor:g}"
                if self.coupon < floor
                else f"above the cap of {cap:g}"
            )
            yield Problem("coupon", self.coupon, f"is {limit}; correct it, or remove it")


class Cmo(ProductSpec):
    """A collateralised mortgage obligation, or deal: a pool's cash divided among tranches.

    Each tranche is reported under the id `deal/tranche`.
    """

    observes = frozenset({"discount", "zero_rate", "prepayment"})
    units = UNITS

    kind: Literal["cmo"] = "cmo"
    collateral: Pool = Field(description="an object with a pool's fields")
    tranches: tuple[Tranche, ...] = Field(
        min_length=1, max_length=limits.MAX_TRANCHES, description="a list, in order of payment"
    )

    @field_validator("tranches")
    @classmethod
    def _number_tranches(cls, tranches: tuple[Tranche, ...]) -> tuple[Tranche, ...]:
        return numbered(tranches)

    @property
    def may_be_quoted(self) -> bool:
        return any(part.quotes for part in (self.collateral, *self.tranches))

    def part_ids(self) -> Iterator[str]:
        return (f"{self.id}/{tranche.id}" for tranche in self.tranches)

    def principal_balances(self) -> list[float]:
        """Return what each tranche is owed of the collateral's principal."""
        whole = self.collateral.face
        return [0.0 if t.kind == "io" else t.balance or whole for t in self.tranches]

    @property
    def stripped_coupon(self) -> float:
        return math.fsum(t.coupon or 0 for t in self.tranches if t.kind == "io")

    def varying(self) -> list[int]:
        """Return the positions of the tranches that float, or pass on an adjustable net coupon."""
        adjusts = self.collateral.is_adjustable
        return [
            n
            for n, t in enumerate(self.tranches)
            if t.formula or (adjusts and t.coupon is None and t.kind not in ("io", "po"))
        ]

    def pairs(self) -> list[int]:
        """Return the first position of each floater and inverse that are next to each other."""
        firsts: list[int] = []
        for n, (one, other) in enumerate(pairwise(self.tranches)):
            if {one.kind, other.kind} == _FLOATING_KINDS and n - 1 not in firsts:
                firsts.append(n)
        return firsts

    def coupons(self, net_coupon: float | None = None) -> list[float]:
        """Return each tranche's coupon, when the collateral pays `net_coupon` or else today's.

        It is zero for one that floats, and for the `io` that takes the interest left.
        """
        paid = self.collateral.average_net_coupon if net_coupon is None else net_coupon
        usual = max(paid - self.stripped_coupon, 0.0)
        fixed = (
            (0.0 if t.kind in ("io", "po") else usual) if t.coupon is None else t.coupon
            for t in self.tranches
        )
        return [0.0 if t.formula else c for t, c in zip(self.tranches, fixed, strict=True)]

    def problems(self) -> Iterator[Problem]:
        for position, name in repeats(tranche.id for tranche in self.tranches):
            yield Problem(
                f"tranches[{position}].id", name, "is already used; give each tranche its own id"
            )
        for position in self.residual_ios()[1:]:
            fault = (
                "is missing; only one io can receive the interest that the other tranches leave, "
                "so give this one a coupon"
            )
            yield Problem(f"tranches[{position}].coupon", None, fault)
        if not self.collateral.tape:
            yield from list(self._principal_problems()) or self._interest_problems()

    def problems_under(self, model: MortgageModel) -> Iterator[Problem]:
        yield from within("collateral", self.collateral.problems_under(model))
        if model.curve is None:
            for position, tranche in enumerate(self.tranches):
                yield from within(f"tranches[{position}]", tranche.problems_without_a_curve())
                if tranche.index:
                    yield index_without_a_curve(f"tranches[{position}].index", tranche.index)

    def warnings_under(self, model: MortgageModel) -> Iterator[str]:
        yield from self.collateral.slips()
        for position, tranche in enumerate(self.tranches):
            if tranche.kind == "floater":
                field = f"tranches[{position}].margin"
                yield from percent_slips(field, tranche.margin, DOUBTFUL_MARGIN)
        yield from self._shortfall_warnings()
        if self.residual_ios():
            return
        paid, owed, _ = next(self._interest_on([self.principal_balances()]))
        if paid - owed > self._rounding * paid:
            least = "as little as " if any(t.formula for t in self.tranches) else ""
            yield (
                f"the collateral pays {paid:,.2f} of interest a year and the tranches take "
                f"{least}{owed:,.2f}; to value the rest, add an io without a coupon"
            )
        elif self.collateral.is_adjustable:
            if any(
                t.formula or (t.coupon is not None and t.kind != "io") or t.kind == "po"
                for t in self.tranches
            ):
                yield (
                    "its loans' coupons reset; to value any interest above the tranches' coupons, "
                    "add an io without a coupon"
                )
        elif len({loan.net_coupon for loan in self.collateral.members}) > 1:
            yield (
                "its loans' net coupons differ, so their average will drift; to value any interest "
                "above the tranches' coupons, add an io without a coupon"
            )

    def with_tapes_read(self, read: Callable[[Any], list[Any]]) -> list[Self]:
        if (tape := self.collateral.tape) is None:
            return [self]
        of_loans = {"tape": tape.model_copy(update={"rows": "loans"})}
        (collateral,) = read(self.collateral.model_copy(update=of_loans))
        return [type(self)(id=self.id, collateral=collateral, tranches=self.tranches)]

    def unread_files(self) -> Iterator[tuple[str, str]]:
        return ((f"collateral.{field}", name) for field, name in self.collateral.unread_files())

    def residual_ios(self) -> list[int]:
        """Return the positions of the `io` tranches that take whatever interest is left."""
        return [n for n, t in enumerate(self.tranches) if t.kind == "io" and t.coupon is None]

    def _principal_problems(self) -> Iterator[Problem]:
        whole, owed = self.collateral.face, math.fsum(self.principal_balances())
        slack = max(min(0.005, 1e-6 * whole), 1e-13 * whole)
        for position, tranche in enumerate(self.tranches):
            if tranche.kind in ("io", "po") and abs((tranche.balance or whole) - whole) > slack:
                fault = f"an io or po has the collateral's balance of {whole:,.2f}; remove it"
                yield Problem(f"tranches[{position}].balance", tranche.balance, fault)
                return
        if abs(owed - whole) > slack:
            digits = 2 if abs(owed - whole) >= 0.01 else 8
            yield Problem(
                "tranches",
                None,
                f"their balances add up to {owed:,.{digits}f} and the collateral's is "
                f"{whole:,.{digits}f}; {'add' if owed < whole else 'remove'} "
                f"{abs(owed - whole):,.{digits}f} (a po counts as the whole collateral, and an "
                "io as nothing)",
            )

    def _interest_problems(self) -> Iterator[Problem]:
        """Yield a fault if the coupons exceed the collateral's, whatever any index does."""
        states = self._states()
        for left, (paid, owed, _) in zip(states, self._interest_on(states), strict=True):
            if owed - paid > self._rounding * owed:
                yield Problem(
                    "tranches",
                    None,
                    f"{self._when(left)}their coupons add up to {owed:,.2f} a year and the "
                    f"collateral pays {paid:,.2f}; lower a coupon",
                )
                return

    def _shortfall_warnings(self) -> Iterator[str]:
        """Yield a warning if the coupons exceed the collateral's at some level of an index."""
        pool = self.collateral
        if not (self.varying() or pool.is_adjustable):
            return
        lowest = math.fsum(loan.balance * _lowest_net_coupon(loan) for loan in pool.members)
        states = self._states()
        interest = self._interest_on(states, lowest / pool.face)
        for left, (paid, _, owed) in zip(states, interest, strict=True):
            if owed - paid > _FLOATING_ROUNDING * owed:
                yield (
                    f"{self._when(left)}the tranches' coupons can reach {owed:,.2f} a year as "
                    f"rates move, and the collateral is sure to pay only {paid:,.2f}; they share "
                    "any shortfall in proportion, and it is not made up, so check the caps and "
                    "floors"
                )
                return

    @property
    def _rounding(self) -> float:
        return _FLOATING_ROUNDING if any(t.formula for t in self.tranches) else _ROUNDING

    def _states(self) -> list[list[float]]:
        """Return the tranches' balances now, and at each extreme as they are retired."""
        balances, pairs = self.principal_balances(), self.pairs()
        states = [balances]
        for is_pac in (False, True):
            queue = [n for n, t in enumerate(self.tranches) if (t.kind == "pac") == is_pac]
            for start, first in enumerate(queue):
                left = [b if n in queue[start:] else 0.0 for n, b in enumerate(balances)]
                if self.tranches[first].kind == "accrual":  # It can grow by all before it.
                    states.append([*left[:first], sum(balances[: first + 1]), *left[first + 1 :]])
                if first - 1 not in pairs:
                    states.append(left)
        return states

    def _when(self, left: list[float]) -> str:
        names = ", ".join(str(t.id) for t, b in zip(self.tranches, left, strict=True) if b)
        return "" if left == self.principal_balances() else f"with only {names} left, "

    def _interest_on(
        self, states: list[list[float]], net_coupon: float | None = None
    ) -> Iterator[_Interest]:
        """Yield the interest at each set of balances, at this net coupon or else at today's."""
        net_coupon = self.collateral.average_net_coupon if net_coupon is None else net_coupon
        coupons, by_index = self.coupons(net_coupon), list(self._floating_coupons())
        for balances in states:
            whole = math.fsum(balances)
            least = most = math.fsum(
                coupon * (whole if tranche.kind == "io" else balance)
                for tranche, coupon, balance in zip(self.tranches, coupons, balances, strict=True)
            )
            for levels in by_index:
                owed = [sum(balances[n] * c for n, c in level.items()) for level in levels]
                least, most = least + min(owed), most + max(owed)
            yield _Interest(whole * net_coupon, least, most)

    def _floating_coupons(self) -> Iterator[list[dict[int, float]]]:
        """Yield, for each index, its tranches' coupons by position at each level that matters."""
        formulas = {n: formula for n, t in enumerate(self.tranches) if (formula := t.formula)}
        for tenor in sorted({formula.tenor for formula in formulas.values()}):
            own = {n: formula for n, formula in formulas.items() if formula.tenor == tenor}
            corners = {level for formula in own.values() for level in formula.corners()}
            levels = [{n: formula.at(level) for n, formula in own.items()} for level in corners]
            current = {n: c for n in own if (c := self.tranches[n].coupon) is not None}
            yield [*levels, current] if len(current) == len(own) else levels


def _lowest_net_coupon(loan: Loan) -> float:
    """Return the least that a loan can pay investors, short of a negative coupon."""
    if loan.adjustable is None:
        return loan.net_coupon
    fall = max(loan.gross_coupon - (loan.adjustable.floor or 0.0), 0.0)
    return max(loan.net_coupon - fall, 0.0)

"""The caps, ceilings and floors of a tape's adjustable loans."""

import re
from decimal import Decimal
from functools import cache

from quasipath_shared.readers.tables.sheet import Row
from quasipath_shared.readers.tapes.cells import is_blank_or_no
from quasipath_shared.readers.tapes.loan_features import LoanFeatures, UnvaluedError
from quasipath_shared.specs.file_settings import Column

CAP_ROLES = (
    *("first_cap", "initial_cap", "periodic_cap", "initial_cap_down", "periodic_cap_down"),
    *("ceiling", "net_ceiling", "lifetime_cap", "caps"),
)

# The initial, periodic and lifetime caps in percent, as in 5/2/5.
_CAP = r"([1-9](?:\.\d+)?)%?"
_THREE_CAPS = re.compile(rf"(?<![\d/.]){_CAP} ?[/-] ?{_CAP} ?[/-] ?{_CAP}(?![\d/])")
_WHICH_CAP = (
    "this column does not say which cap it is; set columns.periodic_cap, columns.lifetime_cap or "
    "columns.ceiling to it"
)
_LARGEST_RISE = Decimal("0.07")
_LEAST_RESET = Decimal("0.00125")
_LIKE_A_LIMIT = (
    "(?!.*(?:caprate|capital|market|step|payment|nextinterest)).*(?:cap|ceil|floor|collar).*"
)


class RateLimits:
    """The reader of the limits on each row's gross coupon."""

    def __init__(self, features: LoanFeatures) -> None:
        self._features, self._cells = features, features.cells
        known = {column for columns in features.of.values() for column in columns}
        self._unknown = [c for c in features.cells.named(_LIKE_A_LIMIT) if c not in known]
        self._holds_rises = cache(self._has_a_cap_below_its_coupon)

    def of(self, row: Row, margin: Decimal, is_first: bool | None) -> dict[str, Decimal]:
        """Return those of `first_cap`, `periodic_cap`, `ceiling` and `floor` that a row has.

        `is_first` is whether the next reset is the loan's first, if that is known.
        """
        features = self._features
        initial, periodic, rise = self._three_caps(row) or (None, None, None)
        original, coupon = features.rate(row, "original_coupon"), self._coupon(row, "gross_coupon")
        if is_first is None and original and coupon and abs(original - coupon) >= _LEAST_RESET:
            is_first = False
        periodic = _either(self._cap(row, "periodic_cap"), periodic)
        first = features.rate(row, "first_cap")
        if first is None and is_first is not False:
            first = _either(self._cap(row, "initial_cap"), initial)
            if is_first is None and first not in (None, periodic):
                raise UnvaluedError(
                    "the tape does not say whether its initial cap still applies; add a column "
                    "first_reset_date or fixed_months, or first_cap for the cap at the next reset"
                )
        ceiling = self.gross(row, "ceiling")
        if ceiling is None:
            ceiling = self._ceiling(row, rise, original or (coupon if is_first else None))
        for column in features.filled(row, "caps"):
            if column not in features.sources and features.rate(row, "caps") not in (None, ceiling):
                raise UnvaluedError(_WHICH_CAP, column)
        for column in (c for c in self._unknown if not is_blank_or_no(row.cells[c])):
            features.doubts.append(
                f"column {self._cells.title(column)} may limit the rate in {{rows}}, but was not "
                "used; if it does, name it in the setting columns"
            )
        floor = self.gross(row, "floor")
        if floor is None and (on_the_index := features.rate(row, "index_floor")) is not None:
            floor = on_the_index + margin
        limits = {"first_cap": first, "periodic_cap": periodic, "ceiling": ceiling, "floor": floor}
        if not (first or periodic or ceiling or self._cells.has_our_names):
            features.doubts.append(
                "no cap or ceiling was found in {rows}, so the rate may rise without limit; "
                "if there is one, name its column in the setting columns"
            )
        return {name: limit for name, limit in limits.items() if limit is not None}

    def gross(self, row: Row, role: str) -> Decimal | None:
        """Return a margin, ceiling or floor of the gross coupon, from the net one if need be."""
        if (rate := self._features.rate(row, role)) is not None:
            return rate
        if (net := self._features.rate(row, f"net_{role}")) is None:
            return None
        gross, passed = self._coupon(row, "gross_coupon"), self._coupon(row, "net_coupon")
        if gross is None or passed is None:
            fault = (
                f"its {role} is net of fees that are not known; give columns for both the gross "
                "and the net coupon"
            )
            raise UnvaluedError(f"{fault}, or set servicing_fee")
        return net + gross - passed

    def _coupon(self, row: Row, field: Column) -> Decimal | None:
        """Return a row's gross or net coupon: its own, or the other one and the setting's fee."""
        if (coupon := self._stated(row, field)) is not None:
            return coupon
        is_net, fee = field == "net_coupon", self._cells.tape.servicing_fee
        other = self._stated(row, "gross_coupon" if is_net else "net_coupon")
        if (
            other is None
            or fee is None
            or self._cells.columns.keys() & {"servicing_fee", "guarantee_fee"}
        ):
            return None
        return other + Decimal(repr(-fee if is_net else fee))

    def _stated(self, row: Row, field: Column) -> Decimal | None:
        number = self._cells.number(row, field) or self._cells.given.get(field)
        if not number:
            return None
        return Decimal(repr(number)).scaleb(0 if number < 0.2 else -2 if number < 50 else -4)

    def _three_caps(self, row: Row) -> tuple[Decimal, Decimal, Decimal] | None:
        features = self._features
        for column in (*features.of["caps"], *features.types):
            if found := _THREE_CAPS.search(row.cells[column]):
                features.sources[column] = "initial, periodic and lifetime caps"
                initial, periodic, rise = (Decimal(cap).scaleb(-2) for cap in found.groups())
                return initial, periodic, rise
        return None

    def _cap(self, row: Row, role: str) -> Decimal | None:
        up, down = self._features.rate(row, role), self._features.rate(row, f"{role}_down")
        if down not in (None, up):
            self._features.doubts.append(
                f"the {role} differs up and down in {{rows}}; the upward cap was used for both"
            )
        return up

    def _ceiling(self, row: Row, rise: Decimal | None, original: Decimal | None) -> Decimal | None:
        """Return the ceiling from a lifetime cap, which tapes give as a rate or as a rise."""
        features, coupon = self._features, self._coupon(row, "gross_coupon")
        for role in ("lifetime_cap", "caps") if rise is None else ():
            if not (cap := features.rate(row, role)):
                continue
            column = features.filled(row, role)[0]
            is_chosen = column == self._cells.chosen.get("lifetime_cap")
            is_net = "net" in self._cells.names[column]
            if not (is_chosen or is_net) and cap > _LARGEST_RISE and cap >= (coupon or 0):
                features.sources[column] = "ceiling"
                return cap
            if role == "caps":
                raise UnvaluedError(_WHICH_CAP, column)
            if not (is_chosen or (cap <= _LARGEST_RISE and self._holds_rises(column))):
                raise UnvaluedError(
                    "this may be the highest rate or the largest rise over the original rate; "
                    "set columns.ceiling or columns.lifetime_cap to this column",
                    column,
                )
            features.sources[column], rise = "lifetime_cap, a rise over the original rate", cap
            break
        if rise is not None and original is None:
            raise UnvaluedError(
                "its lifetime cap is a rise over an original rate that the tape does not give; "
                "add a column original_coupon or ceiling"
            )
        return None if rise is None or original is None else original + rise

    def _has_a_cap_below_its_coupon(self, column: int) -> bool:
        """Return whether a column of lifetime caps holds one that cannot be a ceiling."""
        cells = self._cells

        def is_below(row: Row) -> bool:
            cap = cells.number(row, column) or 0
            cap /= 1 if cap < 1 else 100 if cap < 50 else 10_000
            return 0 < cap < float(self._coupon(row, "gross_coupon") or 0)

        return bool(cells.sheet.rows.where(is_below))


def _either(preferred: Decimal | None, other: Decimal | None) -> Decimal | None:
    return other if preferred is None else preferred

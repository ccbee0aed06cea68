"""The Black-Scholes model of one or several assets."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from quasipath_shared.base import limits
from quasipath_shared.base.errors import Problem
from quasipath_shared.base.fields import (
    ListOf,
    Number,
    Positive,
    Steps,
    Volatility,
    expecting,
    one_or_a_list,
)
from quasipath_shared.base.slips import DOUBTFUL_RATE
from quasipath_shared.specs.base import ProductSpec
from quasipath_shared.specs.market_data import (
    Dividend,
    Rate,
    TermStructure,
    for_each_asset,
    numbers_in,
    slips_in,
    varies,
)
from quasipath_shared.specs.models.base import AssetModel

_Correlation = Annotated[Number, Field(ge=-1 - 1e-12, le=1 + 1e-12)]
_PerAsset = float | TermStructure | tuple[float | TermStructure, ...]
_PER_ASSET = ("spot", "volatility", "dividend_yield")

_DOUBTFUL_VOLATILITY = 2.5

# A valid matrix may be off by this much through rounding.
_ROUNDING = 1e-10


class BlackScholes(AssetModel):
    """The Black-Scholes model of one or more assets, whose prices are lognormal.

    Where a field takes a list by asset, or a matrix by pair, one number applies to them all.
    """

    kind: Literal["black_scholes"] = "black_scholes"
    rate: Rate = Field(description="the continuously compounded rate, such as 0.05")
    spot: Annotated[Positive | tuple[Positive, ...], one_or_a_list(Positive)] = Field(
        description="today's price, or a list of them"
    )
    volatility: Annotated[_PerAsset, for_each_asset(Volatility)] = Field(
        description="a decimal such as 0.2, or a list of them"
    )
    dividend_yield: Annotated[_PerAsset, for_each_asset(Number)] = 0.0
    dividends: ListOf[Dividend] = Field(default=(), max_length=limits.MAX_STEPS)
    correlation: Annotated[
        _Correlation | ListOf[ListOf[_Correlation]] | None,
        expecting("a matrix of numbers from -1 to 1, or one such number for every pair"),
    ] = None
    euler_steps: Steps | None = None

    @property
    def assets(self) -> int:
        lists = (getattr(self, name) for name in (*_PER_ASSET, "correlation"))
        return next((len(values) for values in lists if isinstance(values, tuple)), 1)

    @property
    def is_lognormal(self) -> bool:
        changes = map(varies, (self.rate, self.volatility, self.dividend_yield))
        return not (self.euler_steps or self.dividends or any(changes))

    def spot_of(self, asset: int | None) -> float:
        return self.spot[asset or 0] if isinstance(self.spot, tuple) else self.spot

    def correlation_matrix(self) -> NDArray[np.float64]:
        matrix: NDArray[np.float64] = np.full((self.assets, self.assets), self.correlation or 0.0)
        np.fill_diagonal(matrix, 1.0)
        return (matrix + matrix.T) / 2

    def problems(self) -> Iterator[Problem]:
        assets = self.assets
        for name in _PER_ASSET:
            values = getattr(self, name)
            if isinstance(values, tuple) and not 1 <= len(values) <= limits.MAX_ASSETS:
                yield Problem(name, values, f"must have from 1 to {limits.MAX_ASSETS:,} entries")
                return
            if isinstance(values, tuple) and len(values) != assets:
                yield Problem(
                    name,
                    values,
                    f"has {len(values)} entries for {assets} assets; give one for each asset",
                )
        for position, dividend in enumerate(self.dividends):
            if assets > 1 if dividend.asset is None else dividend.asset >= assets:
                fault = f"must say which of the model's {assets} assets pays it, counting from 0"
                yield Problem(f"dividends[{position}].asset", dividend.asset, fault)
        if wrong := self._correlation_fault():
            yield Problem("correlation", self.correlation, wrong)

    def problems_of(
        self, products: Sequence[ProductSpec], measures: Sequence[str]
    ) -> Iterator[Problem]:
        if "vega" in measures and not min(numbers_in(self.volatility)):
            fault = "cannot move a volatility of zero; give the model one above zero, or remove it"
            yield Problem(f"measures[{measures.index('vega')}]", "vega", fault)

    def problems_of_volatility_shift(self, shift: float) -> Iterator[str]:
        if not (lowest := min(numbers_in(self.volatility))):
            yield "cannot move a volatility of zero; give the model one above zero"
        elif lowest + shift <= 0:
            yield f"would take the volatility of {lowest:g} to zero or below; use a smaller move"

    def warnings_over(self, products: Iterable[ProductSpec]) -> Iterator[str]:
        yield from slips_in("rate", self.rate, DOUBTFUL_RATE)
        yield from slips_in("dividend_yield", self.dividend_yield, DOUBTFUL_RATE)
        yield from slips_in("volatility", self.volatility, _DOUBTFUL_VOLATILITY)
        if self.euler_steps and len({getattr(product, "expiry", None) for product in products}) > 1:
            yield (
                "the Euler steps span the longest product, so the shorter ones get fewer steps and "
                "more bias; value each expiry in a job of its own, or remove euler_steps"
            )

    def _correlation_fault(self) -> str | None:
        given, assets = self.correlation, self.assets
        if given is None:
            return (
                f"is missing; {assets} assets need a matrix, or one number" if assets > 1 else None
            )
        if isinstance(given, tuple):
            if not 1 <= assets <= limits.MAX_ASSETS or {len(given), *map(len, given)} != {assets}:
                return f"must have a row and a column for each of the {assets} assets"
            matrix = np.array(given)
            if np.abs(np.diag(matrix) - 1).max() > _ROUNDING:
                return "must have ones on its diagonal; give correlations, not covariances"
            for i, j in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING)[:1]:
                return f"must be symmetric, but [{i}][{j}] is {given[i][j]}, not {given[j][i]}"
        smallest = np.linalg.eigvalsh(self.correlation_matrix())[0]
        if smallest < -_ROUNDING:
            return (
                f"is not positive semidefinite: its smallest eigenvalue is {smallest:.4g}; "
                "shrink the correlations towards 0 until that is at least 0"
            )
        return None

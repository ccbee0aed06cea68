"""The numbers behind the charts of a portfolio, which the HTML report and the page both draw."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from quasipath_shared.reports.desk_tables import KEY_RATES, as_reported, heading_of, is_for_a_desk
from quasipath_shared.reports.option_tables import OptionTables, is_of_options
from quasipath_shared.reports.overview import Overview
from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.result import Projection, Result

# A speed says little once almost nothing is left to prepay.
_LEAST_SHARE_FOR_A_SPEED = 1e-3


class Chart(NamedTuple):
    """One series of numbers. `errors` are the half-widths of their intervals, if they have any."""

    title: str
    kind: Literal["points", "bars", "line"]
    x_label: str
    y_label: str
    x: Sequence[float] | Sequence[str]
    y: Sequence[float]
    errors: Sequence[float] = ()


def portfolio_charts(result: Result) -> list[Chart]:
    """Return the charts that a result has numbers for: of its total, or of its one security."""
    if is_of_options(result):
        return _value_against_spot(result)
    if not is_for_a_desk(result):
        return []
    overview = Overview.of(result := as_reported(result))
    return [
        *(_price_against_shift(overview) if overview else ()),
        *_key_rates(result),
        *(_projected(result.projection) if result.projection else ()),
    ]


def _price_against_shift(overview: Overview) -> list[Chart]:
    for measure in ("price", "market_value", "price_change"):
        found = [(bp, overview.by_scenario[n].get(measure)) for n, bp in overview.shifts.items()]
        if len(points := {bp: estimate for bp, estimate in found if estimate}) > 1:
            title = f"{heading_of(measure).capitalize()} against shift"
            return [_chart(title, "points", "parallel shift, bp", list(points), [*points.values()])]
    return []


def _value_against_spot(result: Result) -> list[Chart]:
    moves: dict[str | None, float] = {None: 0.0}
    for s in result.scenarios:
        if s.spot_shift and not (s.shift or s.volatility_shift):
            moves[s.name] = 100 * s.spot_shift
    subject = OptionTables.of(result).subject
    own = [e for e in result.estimates if e.product == subject and e.scenario in moves]
    for measure in ("market_value_change", "market_value", "price"):
        points = dict(sorted({moves[e.scenario]: e for e in own if e.measure == measure}.items()))
        if len(points) > 1:
            title = f"{heading_of(measure).capitalize()} against spot"
            return [_chart(title, "points", "move of spot, %", list(points), [*points.values()])]
    return []


def _key_rates(result: Result) -> list[Chart]:
    today = [e for e in result.estimates if e.measure == KEY_RATES and e.scenario is None]
    if not today:
        return []
    name = today[-1].product  # The total comes last.
    own = [estimate for estimate in today if estimate.product == name]
    tenors = [f"{estimate.tenor:g}" for estimate in own]
    return [_chart(f"Key-rate durations of {name}", "bars", "tenor, years", tenors, own)]


def _chart(
    title: str,
    kind: Literal["points", "bars"],
    x_label: str,
    x: Sequence[float] | Sequence[str],
    estimates: list[Estimate],
) -> Chart:
    values, errors = [e.value for e in estimates], [e.half_width or 0 for e in estimates]
    return Chart(title, kind, x_label, estimates[0].unit, x, values, errors)


def _projected(projection: Projection) -> list[Chart]:
    balance, label = projection.balance, "years, on forward rates"
    years = [month / 12 for month in range(len(balance))]
    unit, scale = ("millions", 1e6) if balance[0] >= 2e6 else ("currency", 1)
    charts = [Chart("Projected balance", "line", label, unit, years, [b / scale for b in balance])]
    months = sum(amount > _LEAST_SHARE_FOR_A_SPEED * balance[0] for amount in balance)
    if any(speeds := [100 * cpr for cpr in projection.cpr[:months]]):
        charts.append(
            Chart("Projected speed", "line", label, "CPR, %", years[1 : months + 1], speeds)
        )
    return charts

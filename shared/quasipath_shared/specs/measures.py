"""The measures of mortgages and bonds, their units in a result, and the units a desk reads."""

from typing import Any, NamedTuple

RISK_UNITS = {
    "dv01": "currency",
    "spread_duration": "years",
    "vega": "per_100",
    "prepayment_duration": "ratio",
    "oas_prepayment_risk": "decimal",
    "oas_volatility_risk": "decimal",
    "duration_prepayment_risk": "years",
    "duration_volatility_risk": "years",
    "price_change": "decimal",
    "market_value_change": "currency",
    "horizon_return": "decimal",
}
"""The measures of a book's risk, which have a total even in a job of bonds alone."""

UNITS = {
    "price": "per_100",
    "accrued": "per_100",
    "market_value": "currency",
    "yield": "decimal",
    "mortgage_yield": "decimal",
    "average_life": "years",
    "macaulay_duration": "years",
    "modified_duration": "years",
    "convexity": "years^2",
    "z_spread": "decimal",
    "oas": "decimal",
    "option_cost": "decimal",
    "effective_duration": "years",
    "effective_convexity": "years^2",
    "key_rate_durations": "years",
    **RISK_UNITS,
}

SPREADS = ("z_spread", "oas", "option_cost", "oas_prepayment_risk", "oas_volatility_risk")
NEEDING_PREPAYMENT = ("prepayment_duration", "oas_prepayment_risk", "duration_prepayment_risk")
NEEDING_A_CURVE = (
    *SPREADS,
    *NEEDING_PREPAYMENT,
    "effective_duration",
    "effective_convexity",
    "key_rate_durations",
    "dv01",
    "spread_duration",
)
NEEDING_NO_PRICE = ("accrued", "average_life")

WITHOUT_PRICES: dict[str, Any] = {"measures": ("average_life",), "scenario_measures": None}
"""The fields that a job is given for its cash flows, so that it passes with no quote or curve."""

CHANGES = ("price_change", "market_value_change")
"""The measures of a scenario against today, which are zero today."""

MODEL_RISKS = {
    "oas": ("oas_prepayment_risk", "oas_volatility_risk"),
    "effective_duration": ("duration_prepayment_risk", "duration_volatility_risk"),
}
"""The measures of how far another one moves with faster speeds, and with higher volatility."""

KEY_RATE_YEARS = (0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0)

SPEED_STEP, VOLATILITY_STEP = 0.1, 0.001
"""The moves behind model risk, vega and prepayment duration: 10% of speed, and 10 bp."""

VOLATILITY_SHIFTS = {
    "vega": (VOLATILITY_STEP, -VOLATILITY_STEP),
    "oas_volatility_risk": (VOLATILITY_STEP,),
    "duration_volatility_risk": (VOLATILITY_STEP,),
}
"""The moves of volatility that a model must be able to make for each measure."""


class DeskUnit(NamedTuple):
    name: str
    scale: float


SPECIAL_DESK_UNITS = {
    ("vega", "per_100"): DeskUnit("per 100 for 10 bp", 1e-3),
    ("vega", "currency"): DeskUnit("currency for 10 bp", 1e-3),
    ("vega", "currency/volatility"): DeskUnit("per 1.00 of vol.", 1),
    ("rho", "currency/rate"): DeskUnit("per 1.00 of rate", 1),
    ("theta", "currency/year"): DeskUnit("per year", 1),
    ("prepayment_duration", "ratio"): DeskUnit("% for 1%", 1),
}


def desk_unit(measure: str, unit: str) -> DeskUnit:
    if special := SPECIAL_DESK_UNITS.get((measure, unit)):
        return special
    if unit != "decimal":
        return DeskUnit(unit.replace("_", " "), 1)
    return DeskUnit("bp", 1e4) if measure in SPREADS else DeskUnit("%", 100)

"""Options with early exercise for tests, and their values by QuantLib's finite differences."""

import QuantLib as ql  # noqa: N813

TODAY, DAYS = ql.Date(15, 1, 2025), ql.Actual360()


def market(spot=36, rate=0.06, volatility=0.2, dividend_yield=0, **more):
    numbers = {"spot": spot, "rate": rate, "volatility": volatility}
    return {"kind": "black_scholes", **numbers, "dividend_yield": dividend_yield, **more}


def bermudan(exercise=12, type="put", strike=40, expiry=1, **more):
    return american(type, strike, expiry, kind="bermudan", exercise=exercise, **more)


def american(type="put", strike=40, expiry=1, **more):
    return {"kind": "american", "type": type, "strike": strike, "expiry": expiry, **more}


def _date(years):
    assert abs(360 * years - round(360 * years)) < 1e-9
    return TODAY + round(360 * years)


def _flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def finite_differences(model, product, grid=600):
    """Return QuantLib's option, with its engine. Every time must be a whole number of days."""
    ql.Settings.instance().evaluationDate = TODAY
    expiry, count = product["expiry"], product.get("exercise")
    exercise = (
        ql.BermudanExercise([_date(expiry * (n + 1) / count) for n in range(count)])
        if count
        else ql.AmericanExercise(TODAY, _date(expiry))
    )
    side = ql.Option.Call if product["type"] == "call" else ql.Option.Put
    option = ql.VanillaOption(ql.PlainVanillaPayoff(side, product["strike"]), exercise)
    curves = _flat(model["rate"]), _flat(model["dividend_yield"])
    spot = ql.QuoteHandle(ql.SimpleQuote(model["spot"]))
    if model["kind"] == "heston":
        names = "variance mean_reversion long_term_variance variance_volatility correlation"
        process = ql.HestonProcess(*curves, spot, *(model[name] for name in names.split()))
        option.setPricingEngine(ql.FdHestonVanillaEngine(ql.HestonModel(process), 100, 200, 50))
        return option
    level = ql.BlackConstantVol(TODAY, ql.NullCalendar(), model["volatility"], DAYS)
    process = ql.BlackScholesMertonProcess(
        spot, *curves[::-1], ql.BlackVolTermStructureHandle(level)
    )
    paid = model.get("dividends", ())
    cash = ql.DividendVector([_date(d["time"]) for d in paid], [d["amount"] for d in paid])
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, cash, 2 * grid, grid))
    return option


def greeks(model, product):
    def slope(field, step):
        up, down = (model | {field: model[field] + move} for move in (step, -step))
        prices = [finite_differences(moved, product).NPV() for moved in (up, down)]
        return (prices[0] - prices[1]) / (2 * step)

    option, spot, rate = finite_differences(model, product), model["spot"], model["rate"]
    delta, gamma = option.delta(), option.gamma()
    # The equation of Black and Scholes holds wherever the holder waits.
    drift = (rate - model["dividend_yield"]) * spot * delta
    theta = rate * option.NPV() - drift - (model["volatility"] * spot) ** 2 * gamma / 2
    slopes = {"vega": slope("volatility", 0.002), "rho": slope("rate", 0.001)}
    return {"delta": delta, "gamma": gamma, **slopes, "theta": theta}


def g2_swaption(model, product):
    """Return the price of a swaption with yearly periods, on a flat curve."""
    ql.Settings.instance().evaluationDate = TODAY
    days, none = ql.SimpleDayCounter(), ql.NullCalendar()
    curve = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, model["curve"]["flat"], days))
    years = range(product["exercise"][0], product["end"] + 1)
    schedule = ql.Schedule([TODAY + ql.Period(year, ql.Years) for year in years])
    year = ql.Period(1, ql.Years)
    index = ql.IborIndex("", year, 0, ql.USDCurrency(), none, ql.Unadjusted, False, days, curve)
    side = ql.Swap.Payer if product["type"] == "payer" else ql.Swap.Receiver
    swap = ql.VanillaSwap(
        side, product["notional"], schedule, product["fixed_rate"], days, schedule, index, 0, days
    )
    dates = [TODAY + ql.Period(year, ql.Years) for year in product["exercise"]]
    option = ql.Swaption(swap, ql.BermudanExercise(dates))
    (a, b), (sigma, eta) = model["mean_reversion"], model["volatility"]
    rates = ql.G2(curve, a, sigma, b, eta, model["correlation"])
    option.setPricingEngine(ql.FdG2SwaptionEngine(rates, 50, 60, 60))
    return option.NPV()

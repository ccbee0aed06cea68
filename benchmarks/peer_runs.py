"""The peers' side of peers.py, run in their own environment.

Each line of input names a function here and its arguments. Each line of output has its seconds and
its value. Imports are not timed, and are made by the run that needs them.
"""

import json
import sys
import time


def quantlib_asian(paths, control=False):
    """Sobol' points and the bridge. Weekly dates over a 364-day year are the times i/52."""
    import QuantLib as ql  # noqa: N813

    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    days, dates = ql.Actual364(), [today + 7 * week for week in range(1, 53)]
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.09, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.5, days)),
    )
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(dates[-1])
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, payoff, exercise)
    # Its sequence leaves out the point at zero.
    settings = {"requiredSamples": paths - 1, "controlVariate": control, "seed": 1}
    option.setPricingEngine(
        ql.MCDiscreteArithmeticAPEngine(process, "lowdiscrepancy", brownianBridge=True, **settings)
    )
    return option.NPV()


def qmcpy_asian(tolerance, control, seed):
    """Its built-in option, by principal components, with the net's own error bound."""
    import qmcpy

    terms = {"volatility": 0.5, "start_price": 100, "strike_price": 100, "interest_rate": 0.09}
    net = qmcpy.DigitalNetB2(52, seed=seed)
    option, geometric = (
        qmcpy.FinancialOption(
            net, "ASIAN", asian_mean=mean, asian_mean_quadrature_rule="RIGHT", **terms
        )
        for mean in ("ARITHMETIC", "GEOMETRIC")
    )
    controls = {
        "control_variates": [geometric],
        "control_variate_means": [geometric.get_exact_value()],
    }
    rule = qmcpy.CubQMCNetG(option, abs_tol=tolerance, **(controls if control else {}))
    return rule.integrate()[0]


def qmcpy_mbs(tolerance, confidence, seed):
    """Student's t on 16 replicates; or with no confidence, one net and its error bound."""
    import numpy as np
    import qmcpy
    from plain_scripts import MBS_SIGMA, mbs_prices

    def pair_means(paths):
        flat = paths.reshape(-1, 360)
        chunks = np.array_split(flat, max(len(flat) // 256, 1))  # To stay in the cache.
        means = [(mbs_prices(x) + mbs_prices(-x)) / 2 for x in chunks]
        return np.concatenate(means).reshape(paths.shape[:-1])

    net = qmcpy.DigitalNetB2(360, seed=seed, replications=16 if confidence else None)
    motion = qmcpy.BrownianMotion(net, t_final=360, diffusion=MBS_SIGMA**2, decomp_type="PCA")
    integrand = qmcpy.CustomFun(motion, pair_means)
    if confidence:
        rule = qmcpy.CubQMCRepStudentT(integrand, abs_tol=tolerance, alpha=1 - confidence)
    else:
        rule = qmcpy.CubQMCNetG(integrand, abs_tol=tolerance)
    return rule.integrate()[0]


def qmcpy_function(name, rule, tolerance, seed):
    """The CPU seconds and the value of a function of function_jobs.py, under a stopping rule."""
    import function_jobs as jobs
    import numpy as np
    import qmcpy

    clock = time.process_time()
    points = qmcpy.Lattice if rule.startswith("lattice") else qmcpy.DigitalNetB2
    options = {"seed": seed, "replications": 16 if rule.endswith("s") else None}
    if name == "keister":
        measure = qmcpy.Gaussian(points(jobs.KEISTER_DIMENSIONS, **options))
        integrand = qmcpy.CustomFun(measure, jobs.keister)
        goal = {"abs_tol": 0, "rel_tol": tolerance}
    else:
        motion = qmcpy.BrownianMotion(
            points(jobs.FIXINGS, **options),
            initial_value=np.log(jobs.SPOT),
            drift=jobs.RATE - jobs.VOLATILITY**2 / 2,
            diffusion=jobs.VOLATILITY**2,
            decomp_type="PCA",
        )
        integrand = qmcpy.CustomFun(motion, lambda logs: jobs.DISCOUNT * jobs.asian(np.exp(logs)))
        goal = {"abs_tol": tolerance}
    if rule.endswith("s"):
        stopping = qmcpy.CubQMCRepStudentT(integrand, alpha=0.01, **goal)
    elif rule == "net":
        stopping = qmcpy.CubQMCNetG(integrand, **goal)
    else:
        transform = "BAKER" if rule == "lattice+tent" else "NONE"
        stopping = qmcpy.CubQMCLatticeG(integrand, ptransform=transform, **goal)
    value = stopping.integrate()[0]
    return [time.process_time() - clock, value]


def scipy_normals(points, chunk):
    """The value is the mean square of the last chunk."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    sobol = qmc.Sobol(360, seed=0)
    for _ in range(points // chunk):
        normals = ndtri(sobol.random(chunk) + 2.0**-31)
    return (normals**2).mean()


def script(name, arguments, chunk):
    """The mean of each product, and its error under plain Monte Carlo."""
    import numpy as np
    import plain_scripts

    values = np.atleast_2d(getattr(plain_scripts, name)(*arguments, chunk=chunk))
    return np.array([values.mean(axis=1), values.std(axis=1) / values.shape[1] ** 0.5])


def versions():
    from importlib.metadata import version

    import qmcpy  # noqa: F401
    import QuantLib  # noqa: F401
    import scipy.stats  # noqa: F401

    return ", ".join(f"{name} {version(name)}" for name in ("QMCPy", "QuantLib", "SciPy"))


if __name__ == "__main__":
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        clock = time.perf_counter()
        value = globals()[name](*arguments)
        seconds = time.perf_counter() - clock
        print(json.dumps([seconds, value], default=lambda array: array.tolist()), flush=True)

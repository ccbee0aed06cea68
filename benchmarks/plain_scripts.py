"""The valuations as a competent NumPy and SciPy user would write them."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

# Small enough for the cache, large enough to repay the calls.
CHUNK = 1024

MONTHS, MBS_SIGMA = np.arange(1, 361), 0.02


def gaussian_paths(covariance, paths, seed, chunk):
    """Chunks of paths, [path, step], by principal components on scrambled Sobol' points."""
    variances, vectors = np.linalg.eigh(covariance)
    factor = (vectors * np.sqrt(variances))[:, ::-1].T.copy()
    sobol = qmc.Sobol(len(covariance), seed=seed)
    for _ in range(paths // chunk):
        yield ndtri(sobol.random(chunk) + 2.0**-31) @ factor


def mbs_prices(x):
    """Caflisch and Morokoff's nonlinear MBS, on paths of the log rate's Brownian motion."""
    i0, (k1, k2, k3, k4) = 0.007, (0.04, 0.0222, -1500, 7)
    rates = i0 * np.exp(x - 0.5 * MBS_SIGMA**2 * MONTHS)
    prepaying = k1 + k2 * np.arctan(k3 * rates + k4)
    cash = 1 + prepaying * (np.cumsum((1 + i0) ** -(MONTHS - 1.0))[::-1] - 1)
    cash[:, 1:] *= np.cumprod((1 - prepaying[:, :-1]) / (1 + rates[:, :-1]), axis=1)
    return cash.sum(axis=1) / (1 + i0)


def mbs_values(paths, seed=0, chunk=CHUNK):
    covariance = MBS_SIGMA**2 * np.minimum.outer(MONTHS, MONTHS)
    return np.concatenate([mbs_prices(x) for x in gaussian_paths(covariance, paths, seed, chunk)])


def bond_values(paths, seed=0, chunk=CHUNK):
    """Morokoff's 30-year bond under Vasicek's model."""
    r0, a, b, sigma = 0.12, 0.32, 0.07, 0.01
    t = np.arange(1, 360) / 12
    covariance = np.exp(-a * np.abs(t[:, None] - t)) - np.exp(-a * (t[:, None] + t))
    mean, payments = b + (r0 - b) * np.exp(-a * t), np.append(np.ones(358), 101)
    values = [
        np.exp(-r0 / 12) * (1 + np.exp(np.cumsum(x + mean, axis=1) / -12) @ payments)
        for x in gaussian_paths(sigma**2 / (2 * a) * covariance, paths, seed, chunk)
    ]
    return np.concatenate(values)


def asian_values(paths, seed=0, chunk=CHUNK):
    """Morohosi et al.'s arithmetic Asian call on 52 fixings."""
    spot, strike, rate, sigma = 100, 100, 0.09, 0.5
    t = np.arange(1, 53) / 52
    averages = [
        spot * np.exp(x + (rate - sigma**2 / 2) * t).mean(axis=1)
        for x in gaussian_paths(sigma**2 * np.minimum.outer(t, t), paths, seed, chunk)
    ]
    return np.exp(-rate) * np.maximum(np.concatenate(averages) - strike, 0)


def pool_values(pools, paths, seed=0, chunk=CHUNK):
    """Each pool's price on each path: Hull-White on a flat 4% curve, and Richard-Roll prepayment.

    A pool is (gross coupon, net coupon, months left, age). It settles on 1 January and pays
    without delay. The pools share their rates and discounts, and each is a loop over months.
    """
    a, sigma, level = 0.03, 0.01, 0.04
    season = [0.94, 0.76, 0.73, 0.96, 0.98, 0.92, 0.99, 1.10, 1.18, 1.21, 1.23, 0.97]
    t = np.arange(1, 361) / 12
    covariance = np.exp(-a * np.abs(t[:, None] - t)) - np.exp(-a * (t[:, None] + t))
    t = np.arange(361)[:, None] / 12
    values = []
    for x in gaussian_paths(sigma**2 / (2 * a) * covariance, paths, seed, chunk):
        x = np.vstack((np.zeros(chunk), x.T)) + (sigma * (1 - np.exp(-a * t)) / a) ** 2 / 2
        discounts = np.exp(-level * t[1:] - np.cumsum(x[:-1] + x[1:], axis=0) / 24)
        mortgage_rate = 0.024
        for tenor, weight in ((2, 0.2), (10, 0.6)):
            b = (1 - np.exp(-a * tenor)) / a
            convexity = b * b * sigma**2 * (1 - np.exp(-2 * a * t)) / (4 * a)
            mortgage_rate = mortgage_rate + weight * (level + (b * x + convexity) / tenor)
        mortgage_rate = np.maximum(mortgage_rate, 0.005)
        prices = np.zeros((len(pools), chunk))
        for price, (gross, net, months, age) in zip(prices, pools, strict=True):
            c, balance = gross / 12, np.full(chunk, 100.0)
            factor = (1 - (1 + c) ** -months) / (1 - (1 + c) ** -(months + age)) / 100
            for k in range(months):
                refinancing = 0.2406 - 0.1389 * np.arctan(
                    5.952 * (1.089 - gross / mortgage_rate[k])
                )
                pace = min(1, (age + k + 1) / 30) * season[k % 12]
                smm = 1 - (1 - refinancing * pace * (0.3 + 0.7 * factor * balance)) ** (1 / 12)
                scheduled = balance * (c / ((1 + c) ** (months - k) - 1))
                principal = scheduled + smm * (balance - scheduled)
                price += (balance * (net / 12) + principal) * discounts[k]
                balance -= principal
        values.append(prices)
    return np.hstack(values)

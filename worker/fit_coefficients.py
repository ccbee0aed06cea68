"""Fit the approximations in quasipath_worker/numerics/simd/coefficients.py and write that file.

Run `python worker/fit_coefficients.py`; it takes a few seconds.
"""

from collections.abc import Callable
from pathlib import Path

import mpmath as mp

mp.mp.dps = 80
Function = Callable[[mp.mpf], mp.mpf]
CENTRAL_EDGE = mp.mpf(3) / 80
MONTHLY_EDGE = mp.mpf(3) / 5
SMALL_ANGLE = mp.mpf(3) / 20


def fit(
    function: Function, low: mp.mpf, high: mp.mpf, degrees: tuple[int, int]
) -> tuple[list[mp.mpf], list[mp.mpf], mp.mpf]:
    """Return numerator, denominator and relative error of a near-minimax rational function.

    The fit is by least squares on Chebyshev nodes, reweighted by the previous denominator
    (Sanathanan and Koerner, "Transfer function synthesis as a ratio of two complex polynomials").
    """
    top, bottom = degrees
    count = 6 * (top + bottom + 1)
    shares = [(1 - mp.cos(mp.pi * (k + 0.5) / count)) / 2 for k in range(count)]
    # A range that stops short of zero has a singularity there, so its nodes crowd to that end.
    nodes = [low * (high / low) ** s if low > 0 else low + (high - low) * s for s in shares]
    samples = [(x, function(x)) for x in nodes]
    denominator = [mp.mpf(1)]
    for _ in range(6 if bottom else 1):
        rows, targets = [], []
        for x, y in samples:
            weight = 1 / (y * horner(denominator, x))
            rows.append(
                [weight * x**k for k in range(top + 1)]
                + [-weight * y * x**k for k in range(1, bottom + 1)]
            )
            targets.append(weight * y)
        solution = list(mp.qr_solve(mp.matrix(rows), mp.matrix(targets))[0])
        numerator, denominator = solution[: top + 1], [mp.mpf(1), *solution[top + 1 :]]
    error = max(abs(horner(numerator, x) / horner(denominator, x) / y - 1) for x, y in samples)
    return numerator, denominator, error


def horner(coefficients: list[mp.mpf], x: mp.mpf) -> mp.mpf:
    return mp.fsum(c * x**k for k, c in enumerate(coefficients))


def arctan_ratio(square: mp.mpf) -> mp.mpf:
    return mp.atan(mp.sqrt(square)) / mp.sqrt(square)


def central_quantile(s: mp.mpf) -> mp.mpf:
    offset = mp.sqrt(mp.mpf(1) / 4 - s * s)
    return mp.sqrt(2) * mp.erfinv(2 * offset) / offset


def tail_quantile(s: mp.mpf) -> mp.mpf:
    return mp.findroot(lambda z: mp.log(mp.ncdf(-z)) + s * s, mp.sqrt(2) * s)


def quantile_by_logarithm(w: mp.mpf) -> mp.mpf:
    offset = mp.sqrt(1 - 2**-w)
    return mp.sqrt(2) * mp.erfinv(offset) / offset


def exp2_ratio(r: mp.mpf) -> mp.mpf:
    return mp.expm1(r * mp.log(2)) / r


def log2_ratio(r: mp.mpf) -> mp.mpf:
    return mp.log(1 + r, 2) / r


def smm_ratio(cpr: mp.mpf) -> mp.mpf:
    return (1 - mp.root(1 - cpr, 12)) / cpr


FITS: dict[str, tuple[str, Function, mp.mpf, mp.mpf, tuple[int, int]]] = {
    "EXP2": (
        "(2^r - 1) / r for |r| <= 1/2",
        exp2_ratio,
        -mp.mpf(1) / 2,
        mp.mpf(1) / 2,
        (10, 0),
    ),
    "LOG": (
        "2 atanh(s) / s as a function of s², for |s| <= 3 - 2√2",
        lambda y: 2 * mp.atanh(mp.sqrt(y)) / mp.sqrt(y),
        mp.mpf(0),
        (3 - 2 * mp.sqrt(2)) ** 2,
        (7, 0),
    ),
    "ARCTAN": (
        "arctan(t) / t as a function of t², for |t| <= tan(π/8)",
        arctan_ratio,
        mp.mpf(0),
        mp.tan(mp.pi / 8) ** 2,
        (10, 0),
    ),
    "SMALL_ARCTAN": (
        "The same for |t| <= tan(SMALL_ANGLE)",
        arctan_ratio,
        mp.mpf(0),
        mp.tan(SMALL_ANGLE) ** 2,
        (5, 0),
    ),
    "CENTRAL": (
        "Φ⁻¹(u) / (u - ½) as a function of √(u(1 - u)) >= CENTRAL_EDGE",
        central_quantile,
        CENTRAL_EDGE,
        mp.mpf(1) / 2,
        (9, 9),
    ),
    "TAIL": (
        "-Φ⁻¹(u) as a function of √(-ln u), down to the smallest double",
        tail_quantile,
        mp.mpf("2.49"),
        mp.mpf("27.3"),
        (11, 10),
    ),
    "NORMAL_TAIL": (
        "Φ(-x)·exp(x²/2), for 0 <= x <= 40",
        lambda x: mp.ncdf(-x) * mp.exp(x * x / 2),
        mp.mpf(0),
        mp.mpf(40),
        (9, 10),
    ),
    "MONTHLY": (
        "SMM / CPR as a function of CPR <= MONTHLY_EDGE",
        smm_ratio,
        mp.mpf(0),
        MONTHLY_EDGE,
        (5, 6),
    ),
    "SINGLE_LOG2": (
        "log2(1 + r) / r in single precision, for √½ <= 1 + r <= √2",
        log2_ratio,
        mp.sqrt(0.5) - 1,
        mp.sqrt(2) - 1,
        (5, 0),
    ),
    "ROUGH_LOG2": (
        "The same, roughly",
        log2_ratio,
        mp.sqrt(0.5) - 1,
        mp.sqrt(2) - 1,
        (2, 0),
    ),
    "ROUGH_QUANTILE": (
        "Φ⁻¹(u)² / w, roughly, as a function of w = -log2(4u(1 - u)) <= 23",
        lambda w: quantile_by_logarithm(w) ** 2 * (1 - 2**-w) / w,
        mp.mpf(0),
        mp.mpf(23),
        (3, 0),
    ),
    "SINGLE_QUANTILE": (
        "Φ⁻¹(u) / (2u - 1) in single precision, as a function of w <= 31",
        quantile_by_logarithm,
        mp.mpf(0),
        mp.mpf(31),
        (5, 4),
    ),
}
# Single precision needs fewer terms of the same functions.
FITS |= {
    f"SINGLE_{name}": (f"{name} in single precision", *FITS[name][1:4], degrees)
    for name, degrees in {"EXP2": (4, 0), "ARCTAN": (3, 0), "MONTHLY": (2, 2)}.items()
}


def main() -> None:
    lines = [
        '"""Coefficients, constant term first. Written by worker/fit_coefficients.py."""',
        "",
        f"CENTRAL_EDGE = {float(CENTRAL_EDGE)!r}",
        f"MONTHLY_EDGE = {float(MONTHLY_EDGE)!r}",
        f"SMALL_ANGLE = {float(SMALL_ANGLE)!r}",
    ]
    for name, (meaning, function, low, high, degrees) in FITS.items():
        numerator, denominator, error = fit(function, low, high, degrees)
        lines += ["", f"# {meaning}; relative error {float(error):.0e}"]
        tables = {f"{name}_NUMERATOR": numerator, f"{name}_DENOMINATOR": denominator}
        for label, table in (tables if degrees[1] else {name: numerator}).items():
            lines += [f"{label} = (", *(f"    {float(c)!r}," for c in table), ")"]
    target = Path(__file__).parent / "quasipath_worker" / "numerics" / "simd" / "coefficients.py"
    target.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()

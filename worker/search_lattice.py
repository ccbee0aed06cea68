"""Search for the lattice's generating vector, and write sequences/lattice_vector.py.

This is the fast component-by-component search of Cools, Kuo and Nuyens, "Constructing embedded
lattice rules for multivariate integration". The error is the worst case in the unanchored Sobolev
space, averaged over shifts. Each component adds to its square at every size from 2^8 to 2^20
points. The one chosen has the least worst ratio of what it adds to the least that any could add.

Run `python worker/search_lattice.py`; it takes under a minute. Another FFT library may break a tie
differently, and give another vector that is as good.
"""

import textwrap
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft

DIMENSIONS = 2560
FEWEST_BITS, MOST_BITS = 8, 20
TARGET = Path(__file__).parent / "quasipath_worker" / "sequences" / "lattice_vector.py"


def weight(dimension: int) -> float:
    """Return the product weight of a dimension, counted from 1."""
    return 2 / dimension


def bernoulli(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return x * (x - 1) + 1 / 6


def components(dimensions: int, fewest_bits: int, most_bits: int) -> Iterator[int]:
    """Yield the components, modulo 2^most_bits. None is taken twice.

    The odd numbers modulo 2^m are ±5^i, and the kernel is even. So over the points whose
    denominator is 2^m, taken in the order of i, the sums for all candidates are one correlation.
    """
    candidates = np.array([pow(5, i, 2**most_bits) for i in range(2 ** (most_bits - 2))])
    levels = range(2, most_bits + 1)
    kernels = {m: bernoulli(candidates[: 2 ** (m - 2)] % 2**m / 2**m) for m in levels}
    spectra = {m: 2 * rfft(kernels[m]) for m in levels}
    products = {m: np.ones_like(kernels[m]) for m in levels}
    # The points 0 and 1/2 are the same for every candidate.
    fixed_kernel, fixed_products = bernoulli(np.array([0, 0.5])), np.ones(2)
    taken: list[int] = []
    for dimension in range(1, dimensions + 1):
        added, worst = np.array([fixed_products @ fixed_kernel]), np.zeros(1)
        for m in levels:
            sums = irfft(rfft(products[m]).conj() * spectra[m], len(kernels[m]))
            sums.reshape(-1, len(added))[:] += added
            added = sums
            if m >= fewest_bits:
                ratios = (added * (1 / added.min())).reshape(-1, len(worst))
                worst = np.maximum(ratios, worst, out=ratios).ravel()
        worst[taken] = np.inf
        # A small size can tie many candidates, and then the largest size decides.
        tied = np.flatnonzero(worst <= worst.min() * (1 + 1e-9))
        best = int(tied[added[tied].argmin()]) if taken else 0
        taken.append(best)
        fixed_products *= 1 + weight(dimension) * fixed_kernel
        for m in levels:
            factors = np.roll(kernels[m], -best)
            factors *= weight(dimension)
            factors += 1
            products[m] *= factors
        yield int(candidates[best])


def main() -> None:
    numbers = " ".join(map(str, components(DIMENSIONS, FEWEST_BITS, MOST_BITS)))
    TARGET.write_text(
        '"""The generating vector of the lattice. worker/search_lattice.py writes this file."""\n\n'
        f"SEARCHED_BITS = {MOST_BITS}\n"
        f'COMPONENTS = """\n{textwrap.fill(numbers, 100)}\n"""\n'
    )


if __name__ == "__main__":
    main()

"""Low-discrepancy and pseudo-random sequences, and the choice of one for a job."""

from quasipath_shared.specs.method import Method
from quasipath_worker.sequences.base import Sequence
from quasipath_worker.sequences.base_two import BaseTwoSequence
from quasipath_worker.sequences.halton_faure import (
    PRIME_BASE_DIMENSIONS,
    faure_generators,
    halton_generators,
)
from quasipath_worker.sequences.hybrids import Padded, Shuffled
from quasipath_worker.sequences.lattice import LATTICE_DIMENSIONS, LatticeSequence
from quasipath_worker.sequences.niederreiter import NIEDERREITER_DIMENSIONS, niederreiter_directions
from quasipath_worker.sequences.philox import PseudoRandom
from quasipath_worker.sequences.prime_base import PrimeBaseSequence
from quasipath_worker.sequences.sobol import (
    SOBOL_DIMENSIONS,
    random_directions,
    random_starts,
    sobol_directions,
    van_der_corput_directions,
    van_der_corput_starts,
)

MAX_DIMENSIONS = {
    "sobol": SOBOL_DIMENSIONS,
    "sobol_random_init": SOBOL_DIMENSIONS,
    "niederreiter": NIEDERREITER_DIMENSIONS,
    "faure": PRIME_BASE_DIMENSIONS,
    "halton": PRIME_BASE_DIMENSIONS,
    "lattice": LATTICE_DIMENSIONS,
}


def make_sequence(method: Method, dimensions: int, particles: int = 0) -> Sequence:
    """Return the sequence that a method names, with any shuffling and padding.

    `particles`, the points in a replicate, matters only to the van der Corput sequence.
    """
    quasi = quasi_dimensions(method, dimensions)
    sequence = _named(method, quasi, particles)
    if method.shuffle_dimensions:
        sequence = Shuffled(sequence, method.shuffle_dimensions, method.seed)
    if quasi < dimensions:
        return Padded(sequence, PseudoRandom(dimensions, method.seed, method.kernel == "compiled"))
    return sequence


def quasi_dimensions(method: Method, dimensions: int) -> int:
    """Return how many of a job's dimensions come from the sequence that the method names."""
    return min(dimensions, method.quasi_dimensions or dimensions)


def _named(method: Method, dimensions: int, particles: int) -> Sequence:
    seed, compiled = method.seed, method.kernel == "compiled"
    options = method.randomization, seed, compiled
    match method.sequence:
        case "pseudo":
            return PseudoRandom(dimensions, seed, compiled)
        case "sobol":
            return BaseTwoSequence(sobol_directions(dimensions), *options)
        case "niederreiter":
            return BaseTwoSequence(niederreiter_directions(dimensions), *options)
        case "sobol_random_init":
            starts = random_starts(dimensions, seed)
            return BaseTwoSequence(random_directions(dimensions, seed), *options, starts)
        case "van_der_corput":
            starts = van_der_corput_starts(dimensions, particles)
            return BaseTwoSequence(van_der_corput_directions(dimensions), *options, starts)
        case "lattice":
            return LatticeSequence(dimensions, *options)
        case "faure":
            return PrimeBaseSequence(faure_generators(dimensions), *options)
        case "halton":
            return PrimeBaseSequence(halton_generators(dimensions), *options)

"""Sources of points."""

from quasipath_shared.method import Method
from quasipath_worker.sequences.base_two import BaseTwoSequence
from quasipath_worker.sequences.philox import PseudoRandom
from quasipath_worker.sequences.sequence import Sequence
from quasipath_worker.sequences.sobol import SOBOL_DIMENSIONS, sobol_directions

MAX_DIMENSIONS = {"sobol": SOBOL_DIMENSIONS}


def make_sequence(method: Method, dimensions: int) -> Sequence:
    compiled = method.kernel == "compiled"
    if method.sequence == "pseudo":
        return PseudoRandom(dimensions, method.seed, compiled)
    directions = sobol_directions(dimensions)
    return BaseTwoSequence(directions, method.randomization, method.seed, compiled)

"""What `auto` means until a pilot knows better, and the sizes that follow from a method."""

from quasipath_shared.base.limits import DEFAULT_MAX_PATHS
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.method import Method

REPLICATES = 16
# Stopping on an interval picks out the runs whose spread is too small. More replicates curb that.
_REPLICATES_TO_A_TOLERANCE = 32


def effective_method(job: Job) -> Method:
    """Return the job's method, or one path if its model has no randomness."""
    if job.model.is_random:
        return job.method
    return Method(
        randomization="none", construction="standard", antithetic=False, paths=1, kernel="numpy"
    )


def may_add_reduction(asked: Method) -> bool:
    """Whether `auto` may add preintegration and widening. It adds nothing to a named method."""
    named = (asked.construction, asked.antithetic, asked.control_variate) != ("auto",) * 3
    return asked.sequence != "pseudo" and asked.randomized and not asked.reorder and not named


def takes_closed_forms(job: Job) -> bool:
    """Whether formulas replace simulation. Whoever names a way to sample wants to see it work."""
    asked = job.method
    if not job.has_estimates or "variance" in job.measures:
        return False
    if asked.closed_form != "auto":
        return asked.closed_form
    names_points = asked.model_fields_set & {"sequence", "randomization"}
    names_reduction = (asked.preintegration, asked.widening, asked.change_of_measure) != (
        "auto",
    ) * 3
    return may_add_reduction(asked) and not (names_points or names_reduction)


def splits_into(job: Job, groups: int) -> bool:
    """Whether products that observe different things get paths of their own, in these groups."""
    if not job.has_estimates or job.method.reorder:
        return False
    named = job.method.groups
    return may_add_reduction(job.method) if named == "auto" else len(named) == groups


def default_method(job: Job) -> Method:
    """Return the method by which a job is checked and sized, before any pilot has run."""
    return with_defaults(effective_method(job))


def with_defaults(asked: Method) -> Method:
    """Return the method with defaults for `auto`, and `paths` rounded up to whole points.

    `change_of_measure` depends on the model's tails, and is left for the pilot to settle.
    """
    replicates = _REPLICATES_TO_A_TOLERANCE if asked.has_tolerance else REPLICATES
    automatic = {
        "construction": "bridge",
        "antithetic": not has_its_mirror_images(asked),
        "control_variate": "none",
        "preintegration": False,
        "widening": 1.0,
        "closed_form": False,
        "groups": (),
        "precision": "double",
        "replicates": replicates if asked.randomized else 1,
    }
    choices = {name: pick for name, pick in automatic.items() if getattr(asked, name) == "auto"}
    if asked.sequence == "pseudo":
        choices["randomization"] = "none"
    elif asked.sequence == "lattice" and asked.randomization in ("owen", "linear"):
        choices["randomization"] = "shift"  # Scrambling would destroy a lattice.
    if asked.has_tolerance:
        choices["max_paths"] = asked.max_paths or DEFAULT_MAX_PATHS
        return asked.model_copy(update=choices)
    method = asked.model_copy(update=choices)
    return method.model_copy(update={"paths": points_per_replicate(method) * paths_a_point(method)})


def has_its_mirror_images(method: Method) -> bool:
    """Whether the points already come in antithetic pairs, as a lattice's do under the tent.

    Points 2k and 2k + 1 differ by 1/2 in every coordinate, and the tent turns that into 1 - x.
    """
    return method.randomization == "tent" and method.quasi_dimensions is None


def points_per_replicate(method: Method) -> int:
    points = -(-method.paths // paths_a_point(method))
    return points | 1 if needs_odd_particles(method) else points


def needs_odd_particles(method: Method) -> bool:
    """Whether the method needs an odd number of particles, as unrandomised reordering does.

    With an even number its steps repeat each other's leading digits, and the same particles are
    pushed the same way every time: a bond worth 100 can come out at 400.
    """
    return method.reorder and not method.randomized


def paths_a_point(method: Method) -> int:
    """Return the paths that one more point in each replicate costs."""
    return int(method.replicates) * paths_a_sample(method)


def paths_a_sample(method: Method) -> int:
    """Return the paths in one sample: two for an antithetic pair."""
    return 2 if method.antithetic else 1

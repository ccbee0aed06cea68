"""What `auto` means, and the sizes that follow from a method."""

from quasipath_shared.method import Method

REPLICATES = 16


def choose_method(asked: Method) -> Method:
    """Settle every `auto`, and round `paths` up to whole points in each replicate."""
    automatic = {
        "construction": "bridge",
        "antithetic": True,
        "control_variate": "none",
        "replicates": REPLICATES if asked.randomized else 1,
    }
    choices = {name: pick for name, pick in automatic.items() if getattr(asked, name) == "auto"}
    if asked.sequence == "pseudo":
        choices["randomization"] = "none"
    method = asked.model_copy(update=choices)
    return method.model_copy(update={"paths": points_per_replicate(method) * paths_a_point(method)})


def points_per_replicate(method: Method) -> int:
    points = -(-method.paths // paths_a_point(method))
    return points | 1 if needs_odd_particles(method) else points


def needs_odd_particles(method: Method) -> bool:
    """With an even number, unrandomised steps repeat each other's leading digits, and the same
    particles are pushed the same way every time: a bond worth 100 can come out at 400."""
    return method.reorder and not method.randomized


def paths_a_point(method: Method) -> int:
    """The paths that one more point in each replicate costs."""
    return int(method.replicates) * (2 if method.antithetic else 1)

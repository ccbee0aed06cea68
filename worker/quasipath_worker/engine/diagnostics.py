"""A result's assumptions, and its warnings about what is allowed but may mislead."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from quasipath_shared.base.wording import listed
from quasipath_shared.specs.base import ProductSpec
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.method import Method
from quasipath_worker.engine.precision import reason_for_double
from quasipath_worker.engine.preparation import Prepared
from quasipath_worker.models.tail_weights import HEAVY_TAIL
from quasipath_worker.pricers.base import Pricer
from quasipath_worker.pricers.portfolio import Portfolio
from quasipath_worker.sampling.change_of_measure import tails_of
from quasipath_worker.sampling.controls import CONTROLS
from quasipath_worker.sampling.method_defaults import (
    REPLICATES,
    has_its_mirror_images,
    needs_odd_particles,
    paths_a_point,
    points_per_replicate,
)
from quasipath_worker.sampling.sampler import Sampler
from quasipath_worker.sequences import quasi_dimensions
from quasipath_worker.sequences.halton_faure import faure_base, primes
from quasipath_worker.sequences.lattice import SEARCHED_POINTS
from quasipath_worker.sequences.niederreiter import irreducible_polynomials

_FEW_REPLICATES = 8
_MOST_LINES_FOR_ONE_WARNING = 8
_ROUNDING = "its rounding would not be small beside the variation of the prices"
_BASE_TWO = ("sobol", "niederreiter", "van_der_corput", "lattice")


class InputNotes(NamedTuple):
    assumptions: list[str]
    warnings: list[str]


def input_notes(job: Job, portfolio: Portfolio, of_a_book: Iterable[str] = ()) -> InputNotes:
    """Return the assumptions that the job's numbers rest on, and the warnings from its files."""
    specs_by_pricer: dict[type[Pricer], list[ProductSpec]] = {}
    for pricer in portfolio.pricers:
        specs_by_pricer.setdefault(type(pricer), []).extend(pricer.specs)
    lines = [*job.model.assumptions(), *of_a_book]
    for pricer_type, specs in specs_by_pricer.items():
        lines += pricer_type.assumptions(specs, portfolio.model)
    if job.horizon and "horizon_return" in job.measures:
        lines.append(job.horizon.description())
    of_the_model = (f"model: {line}" for line in dict.fromkeys(lines))
    return InputNotes(
        [
            *(note.text for note in job.notes if note.level == "assumption"),
            *of_the_model,
            *_of_formulas_and_groups(portfolio),
        ],
        [note.text for note in job.notes if note.level == "warning"],
    )


def _of_formulas_and_groups(portfolio: Portfolio) -> Iterator[str]:
    exact = [repr(name) for pricer in portfolio.pricers if pricer.is_exact for name in pricer.ids]
    if exact:
        yield (
            f"method: a closed form gave the value of {listed(exact)}; to simulate instead, set "
            "closed_form to false"
        )
    if (count := len(portfolio.groups)) > 1:
        yield (
            f"method: the simulated products form {count:,} groups by their dates and underlyings, "
            "and each group builds paths of its own from the same points"
        )


def warnings_of(
    prepared: Prepared, method: Method, of_intervals: Iterable[tuple[str, str]]
) -> Iterator[str]:
    """Yield the warnings about a job's method, model and products.

    `method` has the paths that were run. `of_intervals` are further products and their warnings.
    """
    yield from method_warnings(prepared, method)
    by_product = chain(_of_reduction(prepared), of_intervals)
    yield from spec_warnings(prepared.job, prepared.portfolio, by_product)


def method_warnings(
    prepared: Prepared, method: Method, why_double: str = _ROUNDING
) -> Iterator[str]:
    """Yield the method's warnings. `why_double` is for a job that suits mixed precision."""
    if prepared.job.model.is_random:
        yield from tail_warnings(prepared)
        yield from _of_method(prepared.job, method, prepared.sampler)
        if prepared.job.method.precision == "mixed" and method.precision == "double":
            reason = reason_for_double(prepared.job, method, prepared.portfolio)
            yield f"precision 'mixed' was not used, because {reason or why_double}"


def spec_warnings(
    job: Job, portfolio: Portfolio, more: Iterable[tuple[str, str]] = ()
) -> Iterator[str]:
    """Yield the warnings of the model and the products, and `more` by product, joining repeats."""
    yield from job.model.warnings_over(portfolio.specs)
    own = ((str(spec.id), w) for spec in portfolio.specs for w in spec.warnings_under(job.model))
    products: dict[str, list[str]] = {}
    for name, warning in chain(own, more):
        products.setdefault(warning, []).append(name)
    for warning, names in products.items():
        if len(names) > _MOST_LINES_FOR_ONE_WARNING:
            yield f"products {listed([repr(name) for name in names])}: {warning}"
        else:
            yield from (f"product {name!r}: {warning}" for name in names)


def _of_reduction(prepared: Prepared) -> Iterator[tuple[str, str]]:
    """Yield each product that goes without some variance reduction that the job names."""
    job, control = prepared.job, CONTROLS.get(prepared.method.control_variate)
    for batch, position in prepared.portfolio.securities:
        pricer, name = batch.pricer, batch.pricer.ids[position]
        if pricer.is_exact or prepared.method.groups:  # A group has a method of its own.
            continue
        is_integrated = pricer.is_conditional or pricer in prepared.sampler.integrated
        if job.method.preintegration is True and not is_integrated:
            yield name, "valued without preintegration, having no formula for it"
        if control and not control.applies_to(pricer) and job.method.control_variate != "auto":
            yield name, f"valued without the control, which is for {control.suits}"


def tail_warnings(prepared: Prepared) -> Iterator[str]:
    """Yield the warnings about heavy tails. A study estimates variances, as that measure does."""
    job, tails = prepared.job, prepared.sampler.tails
    has_variance = "variance" in job.measures or job.study is not None
    if tails.is_heavy:
        remedy = "check the volatilities, or value fewer or shorter products at a time"
        if job.method.change_of_measure is False and not tails_of(prepared.portfolio).is_heavy:
            remedy = "set change_of_measure to 'auto'"
        yield (
            "heavy tails: much of the value may lie on paths too rare to be drawn (a logarithm of "
            f"a price or a discount factor has a variance of {tails.variance_left:.3g}), so the "
            f"estimates and their intervals cannot be trusted; {remedy}"
        )
    elif has_variance and tails.mixture:
        yield (
            "variance is that of a sample under the change of measure; for that of a plain path, "
            "set change_of_measure to false"
        )
    elif has_variance and 4 * tails.variance_left > HEAVY_TAIL:
        yield (
            "heavy tails: the variance rests on paths that are seldom drawn, so it may be too low "
            "and its interval too short; the other measures are not affected"
        )
    if tails.mixture and job.method.control_variate in CONTROLS:
        yield (
            f"valued without the {job.method.control_variate} control, which cannot be used "
            "with a change of measure"
        )


def _of_method(job: Job, method: Method, sampler: Sampler) -> Iterator[str]:
    if method.paths != job.method.paths and not method.has_tolerance:
        reason = (
            "because unrandomised reordering needs an odd number of particles"
            if needs_odd_particles(method)
            else "to give every replicate the same whole number of points"
        )
        yield f"paths was rounded up from {job.method.paths:,} to {method.paths:,}, {reason}"
    if method.sequence == "pseudo" and job.method.randomization in ("linear", "shift"):
        yield f"randomization {job.method.randomization!r} has no effect on pseudo-random points"
    is_named = "randomization" in job.method.model_fields_set
    if method.sequence == "lattice" and is_named and job.method.randomization in ("owen", "linear"):
        yield (
            f"randomization {job.method.randomization!r} would destroy a lattice, so its points "
            "were shifted instead; use 'shift' or 'tent'"
        )
    if method.antithetic and has_its_mirror_images(method) and method.widening == 1:
        yield (
            "under randomization 'tent' a lattice holds each point's mirror image already, so "
            "antithetic pairs double the work for nothing; set antithetic to false"
        )
    is_idle = job.method.construction not in ("auto", "standard", "gradient")
    if "point" in job.model.provides and is_idle:
        yield f"construction {job.method.construction!r} does nothing in an integral"
    split = job.distribution
    if method.reorder and "blocks" in split.model_fields_set and split.blocks != method.replicates:
        yield f"with reorder a block is a replicate: {method.replicates} blocks, not {split.blocks}"
    is_reduced = sampler.integrated or sampler.controlled or method.widening != 1
    if "variance" in job.measures and is_reduced and job.method.control_variate == "auto":
        yield (
            "variance is what is left after the variance reduction that auto chose; for one plain "
            "path's, set antithetic to false and control_variate to 'none'"
        )
    yield from _of_error_bars(method)
    yield from _of_points(method, quasi_dimensions(method, sampler.dimensions))


def _of_error_bars(method: Method) -> Iterator[str]:
    if not method.randomized:
        usual = "shift" if method.sequence == "lattice" else "owen"
        yield f"an unrandomised sequence gives no error bar; randomization {usual!r} does"
        if method.skip == 0 and method.sequence != "sobol_random_init" and not method.reorder:
            yield (
                "the first unrandomised point is a corner of the cube, and its extreme path "
                "can bias a short run; skip: 1 leaves it out"
            )
    elif method.replicates == 1:
        yield f"one replicate gives no error bar; use {REPLICATES} or more"
    elif int(method.replicates) < _FEW_REPLICATES:
        yield (
            f"intervals from {method.replicates} replicates are rough and can cover less often "
            f"than stated; use {REPLICATES} or more"
        )


def _of_points(method: Method, dimensions: int) -> Iterator[str]:
    points, name = points_per_replicate(method), method.sequence
    scrambled = method.randomization in ("owen", "linear")
    if (
        name in _BASE_TWO
        and points.bit_count() > 1
        and not (method.reorder or method.has_tolerance)
    ):
        above = (1 << points.bit_length()) * paths_a_point(method)
        yield (
            f"{points:,} points a replicate is not a power of two, at which this sequence is "
            f"most even; {above // 2:,} or {above:,} paths would do better for their cost"
        )
    if name == "lattice" and points > SEARCHED_POINTS:
        yield (
            f"the lattice was chosen for up to {SEARCHED_POINTS:,} points a replicate, and with "
            f"{points:,} its error may fall more slowly; use more replicates, or 'sobol'"
        )
    if name == "niederreiter":
        needed = 1 << (irreducible_polynomials()[dimensions - 1].bit_length() - 1)
        if points < needed:
            yield (
                f"niederreiter's last dimensions cover their axes evenly only from {needed:,} "
                "points a replicate; use more paths, or 'sobol'"
            )
    if name in ("faure", "halton") and dimensions > 1:
        base = faure_base(dimensions) if name == "faure" else int(primes()[dimensions - 1])
        if not scrambled and points < base * base:
            yield (
                f"{name} in {dimensions:,} dimensions reaches base {base:,}, and until scrambled "
                f"its points lie along diagonal lines, {base:,} at a time; use randomization 'owen'"
            )
        elif points < base:
            yield (
                f"{points:,} points a replicate are fewer than {name}'s base of {base:,}, so its "
                "later dimensions do little better than random; use more paths, or 'sobol'"
            )

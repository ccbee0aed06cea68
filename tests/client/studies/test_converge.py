import csv
import json
import math

import pytest

import quasipath as qp
from tests.jobs import MOROKOFF, MOROKOFF_PRICE, black_scholes, job, mbs, option
from tests.processes import run

SMALL = mbs(months=12)


def test_plain_monte_carlo_has_its_known_constant_and_rate():
    study = qp.converge(job(*MOROKOFF), ["pseudo"], [16, 64, 256, 1024], runs=200)
    (fit,) = study.fits
    assert fit.rate == pytest.approx(0.5, abs=3 * fit.rate_stderr)
    assert fit.rate_stderr < 0.05
    for row in study.rows:
        assert row.rms_error == pytest.approx(math.sqrt(80.3 / row.paths), rel=0.2)
        assert row.low < row.rms_error < row.high
        assert row.seconds > 0


def test_morokoffs_ten_methods_are_no_worse_than_in_his_table_1():
    printed = [
        6.05e-4,
        1.05e-4,
        4.42e-5,
        9.90e-5,
        7.33e-6,
        4.44e-7,
        1.38e-7,
        3.04e-5,
        3.0e-5,
        4.01e-5,
    ]
    rates = [0.508, 0.632, 0.518, 0.591, 0.779, 0.508, 0.650, 0.530, 0.491, 0.461]
    study = qp.converge(job(*MOROKOFF), ["morokoff"], [1024], reference=MOROKOFF_PRICE)
    for row, error, rate in zip(study.rows, printed, rates, strict=True):
        # He counts an antithetic pair as one.
        points = 512 if study.methods[row.method]["antithetic"] else 1024
        ratio = row.rms_error / MOROKOFF_PRICE / (error * (10_000 / points) ** rate)
        assert (0.6 if row.method.startswith("MC") else 0.1) < ratio < 1.6, row.method


def test_a_reference_shows_a_bias_that_the_spread_does_not():
    spread, biased = (
        qp.converge(SMALL, ["sobol"], [256], reference=reference).rows[0].rms_error
        for reference in (None, qp.value(SMALL).estimate().value + 0.5)
    )
    assert spread < 1e-3
    assert biased == pytest.approx(0.5, rel=1e-2)


def test_an_unrandomised_method_runs_on_stretches_that_do_not_overlap():
    study = qp.converge(SMALL, ["sobol+unrandomized"], [64], runs=3)
    plain = {**study.methods["sobol+unrandomized"], "paths": 64}
    values = (qp.value({**SMALL, "method": {**plain, "skip": s}}) for s in (128, 256, 384))
    squares = [(result.estimate().value - study.reference) ** 2 for result in values]
    assert study.rows[0].rms_error == pytest.approx(math.sqrt(sum(squares) / 3), rel=1e-6)


def test_the_cluster_gives_the_same_errors_with_progress(cluster):
    methods, seen = {"ours": {"construction": "pca"}, "plain": "pseudo"}, []
    there = qp.converge(
        SMALL, methods, [64, 256], client=cluster, progress=lambda *p: seen.append(p)
    )
    here = qp.converge(SMALL, methods, [64, 256])
    assert there.fits == here.fits
    assert seen == sorted(seen)
    assert seen[-1] == (100, 100)


def test_an_exact_method_has_no_fit_and_still_prints_and_plots(tmp_path):
    known = job(black_scholes(0, 100, 0), option("european", "call", 90, 1))
    study = qp.converge({**known, "name": "$5 and $6_"}, ["sobol"], [64, 128])
    assert study.fits[0].rate is None
    assert "none" in str(study)
    study.save(tmp_path / "flat.png")


def test_the_command_writes_every_format(tmp_path):
    files = [tmp_path / f"study.{suffix}" for suffix in ("csv", "json", "png", "svg")]
    options = ["--methods=pseudo,weighted_bridge+weight=0.01", "--paths=2^6,2^8", "--runs=4"]
    done = run(
        "converge", "-", *options, "--json", *(f"-o{f}" for f in files), stdin=json.dumps(SMALL)
    )
    study = qp.Convergence.model_validate_json(done.stdout)
    rows = list(csv.DictReader(files[0].read_text().splitlines()))
    assert [float(row["rms_error"]) for row in rows] == [row.rms_error for row in study.rows]
    assert qp.Convergence.model_validate_json(files[1].read_text()) == study
    assert files[2].read_bytes().startswith(b"\x89PNG")
    assert "<svg" in files[3].read_text()
    assert "100/100" in done.stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"methods": ["sobol+brige"]}, "did you mean 'bridge'"),
        ({"methods": ["sobol+geometric"]}, "sobol.geometric: method.control_variate"),
        ({"methods": [{"paths": 5}]}, "set by the study"),
        ({"methods": ["sobol+pseudo"]}, "another word of the same kind"),
        ({"methods": []}, "must be texts"),
        ({"runs": 1}, "from 2 to"),
        ({"paths": [0]}, "at least 1"),
        ({"reference": math.nan}, "finite"),
        ({"product": "1"}, "not in the job"),
    ],
)
def test_bad_arguments_are_refused(options, words):
    with pytest.raises(qp.InvalidInputError, match=words):
        qp.converge(SMALL, **options)


def test_a_named_method_gets_no_change_of_measure_unless_it_says_so(caplog):
    model = {
        "kind": "vasicek",
        "rate": 0,
        "long_term_rate": 0,
        "mean_reversion": 0,
        "volatility": 0.5,
    }
    zero = {
        "model": model,
        "products": [{"kind": "coupon_bond", "face": 1, "coupon_rate": 0, "months": 60}],
    }
    methods, truth = ["sobol+bridge", "sobol+bridge+change_of_measure"], math.exp(0.25 * 125 / 6)
    plain, shifted = qp.converge(zero, methods, paths=[256], runs=8, reference=truth).rows
    assert shifted.rms_error < 0.05 * truth < plain.rms_error
    assert "heavy tails" in caplog.text
    caplog.clear()
    with pytest.raises(qp.InvalidInputError, match="varies too rarely"):
        qp.dimension(zero, points=256)
    assert "heavy tails" in caplog.text

"""Books against the engine that values an object for each pool, and against long plain runs."""

import json
import pickle

import numpy as np
import pyarrow as pa
import pytest

import quasipath as qp
from quasipath_shared.specs.book_columns import doubtful_rows, fields_of
from quasipath_shared.specs.measures import UNITS
from tests.books import RISK, book_job, in_independent_parts, model, pools, totals
from tests.mortgages import every_kind_of_tranche

EVERYTHING = {
    "measures": [name for name in UNITS if name != "key_rate_durations"],
    "scenarios": [{"shift": 0.01}, {"prepayment_multiplier": 1.5}],
    "scenario_measures": ["price", "z_spread", "average_life", "price_change", "horizon_return"],
    "horizon": {"months": 6, "reinvestment_rate": 0.04},
}
DEFAULTS = {"kind": "sda", "speed": 200, "severity": 0.3, "lag_months": 6}
LOAN_COLUMNS = ["balance", "gross_coupon", "net_coupon", "remaining_months", "age_months"]


def as_objects(document):
    return qp.load_job(document).with_books_as_pools()


def by_key(estimates):
    return {(e.product, e.scenario, e.measure, e.tenor): e for e in estimates}


def assert_same_numbers(found, expected):
    """A book keeps ten dates of payments and a small batch 32, which agree to 1e-7 of a price."""
    found, expected = by_key(found.estimates), by_key(expected.estimates)
    assert found.keys() == expected.keys()
    for key, estimate in expected.items():
        ours, theirs = ([e.value, e.stderr, e.low, e.high] for e in (found[key], estimate))
        assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-8), key
        assert found[key].unit == estimate.unit


def mixed_pools():
    table = pa.concat_tables([pools(9), pools(12, "adjustable")[9:]], promote_options="default")
    rows = table.to_pylist()
    rows[0] |= {"price": None, "oas": 0.004, "factor": None, "delay_days": None}
    rows[1] |= {"price": None, "yield": 0.05, "loan_size": None}
    rows[2] |= {"interest_only_months": 24, "amortization_months": 360}
    rows[9] |= {"months_to_reset": 0}
    return {name: [row.get(name) for row in rows] for row in rows for name in row}


@pytest.mark.parametrize(
    "market",
    [model() | {"defaults": DEFAULTS}, model("richard_roll", "g2")],
    ids=["agency", "richard_roll-g2"],
)
def test_a_book_on_named_paths_has_the_numbers_and_notes_of_its_pools(market):
    document = book_job(mixed_pools(), market=market, paths=256) | EVERYTHING
    book, objects = qp.value(document), qp.value(as_objects(document))
    assert_same_numbers(book, objects)
    assert (book.assumptions, book.warnings) == (objects.assumptions, objects.warnings)
    assert (book.method, book.book.weighted_pools) == (objects.method, 0)


def test_so_has_a_book_without_simulation_or_a_curve():
    static = {"kind": "static", "settlement": "2025-10-14"}
    static["prepayment"] = {"kind": "psa", "speed": 150}
    document = book_job(pools(5), ["yield", "average_life", "market_value"], market=static)
    assert_same_numbers(qp.value(document), qp.value(as_objects(document)))


@pytest.mark.parametrize("quote", [{"price": 97.5}, {"oas": 0.006}])
def test_so_has_the_pool_that_a_book_of_loans_makes(quote):
    loans = {"kind": "book", "rows": "loans", "id": "whole", "factor": 0.8, **quote}
    loans["columns"] = pools(300).select(LOAN_COLUMNS)
    # The default construction is aimed with a few of the loans, and so gives slightly other paths.
    document = book_job(None, paths=64, construction="bridge") | EVERYTHING | {"products": [loans]}
    book, objects = qp.value(document), qp.value(as_objects(document))
    assert_same_numbers(book, objects)
    assert (book.book, book.assumptions) == (None, objects.assumptions)


def test_deals_and_single_pools_beside_a_book_add_to_its_total():
    document = book_job(pools(4), ["price", *RISK, "key_rate_durations", "dv01"], paths=128)
    own = fields_of(pools(1, seed=1).to_pylist()[0]) | {"kind": "pool", "id": "own"}
    document["products"] += [own, every_kind_of_tranche(oas=0.005)]
    assert_same_numbers(qp.value(document), qp.value(as_objects(document)))
    document["products"][1]["id"] = "P0000002"
    with pytest.raises(qp.InvalidJobError, match=r"P0000002.*rename one"):
        qp.value(document)


def test_a_group_has_the_total_of_a_job_of_its_pools():
    table = pools(30).append_column("group", [["a", "b", None] * 10])
    document = book_job(table, ["market_value", *RISK], paths=64)
    document["products"][0]["group_by"] = "desk"
    groups = qp.value(document).book.groups
    assert list(groups) == ["desk", "coupon", "term", "vintage"]
    assert all(sum(group.pools for group in each) == 30 for each in groups.values())
    (group,) = (group for group in groups["desk"] if group.name == "(blank)")
    alone = qp.value(book_job(pools(30).take(np.arange(2, 30, 3)), ["market_value"], paths=64))
    assert group.estimates[0].value == pytest.approx(alone.estimate("market_value", "total").value)
    assert group.balance == pytest.approx(sum(table["balance"].to_pylist()[2::3]))


def test_a_misprinted_price_is_named_and_left_out_of_the_totals():
    columns = pools(5).to_pydict()
    columns["price"][3] = 1.015
    document = book_job(columns, paths=64)
    book, objects = qp.value(document), qp.value(as_objects(document))
    assert_same_numbers(book, objects)
    assert (book.errors, book.book.failed_pools) == (objects.errors, 1)
    assert book.table["error"].to_pylist() == [None] * 3 + [book.errors[0].message, None]
    assert "the totals leave out 'P0000003'" in book.warnings[-1]


def test_the_estimates_behave_as_a_list():
    result = qp.value(book_job(pools(4), paths=32) | {"scenarios": [{"shift": 0.01}]})
    listed = list(result.estimates)
    assert len(result.estimates) == len(listed) == 5 * 2 * 3
    assert [result.estimates[n] for n in range(-30, 30)] == 2 * listed
    assert (result.estimates[3:20:4], result.estimates) == (listed[3:20:4], listed)
    assert result.estimate("oas", "P0000002") == listed[12]
    assert qp.Result.model_validate_json(result.model_dump_json()).estimates == listed
    assert pickle.loads(pickle.dumps(result)) == result
    for product, words in ((None, "has several"), ("absent", "is not in the result")):
        with pytest.raises(qp.InvalidInputError, match=words):
            result.estimate("oas", product)


def test_a_row_is_doubted_whenever_a_pool_would_refuse_it():
    rng, rows = np.random.default_rng(0), pools(600, "adjustable").to_pylist()
    wrong = [None, -1, 0, 0.3, 1, 2, 121, 400, 1201, 1e19, float("nan"), float("inf")]
    names = [*rows[0], "oas", "floor", "interest_only_months", "amortization_months"]
    refused = 0
    for row in rows:
        name = names[rng.integers(len(names))]
        choices = ["", "total", "x" * 300, "7", "é"] if name in ("id", "index") else wrong
        row[name] = choices[rng.integers(len(choices))]
        try:
            qp.Pool(**fields_of(row))
        except qp.InvalidJobError:
            refused += 1
            with pytest.raises(qp.InvalidJobError, match=r"columns"):
                qp.Book(columns={name: [value] for name, value in row.items()})
        else:
            qp.Book(columns={name: [value] for name, value in row.items()})
    assert refused > 300
    assert not doubtful_rows(pools(1000, "adjustable")).any()


def test_a_book_survives_json_and_replace():
    job = qp.load_job(book_job(pools(3), paths=32))
    assert qp.load_job(json.loads(json.dumps(job.to_document()))) == job
    assert job.replace(name="again").products[0].columns is job.products[0].columns


def short(table):
    """Pools of up to ten years, which cost a third as much."""
    months = 1 + table["remaining_months"].to_numpy() // 3
    table = table.drop_columns(["price", "remaining_months"]).append_column(
        "remaining_months", [months]
    )
    return table.append_column("price", [np.linspace(98, 102, len(months))])


def assert_covers(found, truth, measures):
    """The truth is a plain run, whose own error adds to the half-widths."""
    for measure in measures:
        gaps = found[measure].to_numpy() - truth[measure].to_numpy()
        errors = np.hypot(*(t[f"{measure}_stderr"].to_numpy() for t in (found, truth)))
        assert np.mean(np.abs(gaps) <= 3 * errors) >= 0.97, measure
        assert np.abs(gaps / errors).max() < 10, measure


@pytest.fixture(scope="module")
def alike():
    table = short(pools(5000, "a few odd"))
    return table, qp.value(book_job(table, ["market_value", *RISK]))


def test_auto_weights_the_paths_of_a_large_book_and_its_errors_are_honest(alike):
    table, result = alike
    assert result.book.weighted_pools > 4900
    assert "weighted paths" in result.assumptions[-1]
    chosen = np.arange(0, 5000, 25)  # The odd pools are among them.
    truth = qp.value(book_job(table.take(chosen), paths=16384, seed=1))
    assert_covers(result.table.take(chosen), truth.table, RISK)
    assert max(result.table["effective_duration_stderr"].to_pylist()) < 0.01


def test_the_totals_on_weighted_paths_agree_with_plain_paths_that_are_more_accurate(alike):
    table, result = alike
    reference, errors = in_independent_parts(table, 50, 2048), totals(result, "stderr")
    assert (reference.total_errors < errors / 2).all()
    gaps = totals(result) - reference.totals
    assert (np.abs(gaps) < 3 * np.hypot(errors, reference.total_errors)).all()


def test_pools_as_objects_get_the_same_bits_and_one_thread_does_too(alike):
    table, result = alike
    job = as_objects(book_job(table, ["market_value", *RISK]))
    assert qp.value(job.replace(distribution={"max_workers": 1})).estimates == result.estimates


def test_the_pool_of_many_loans_agrees_with_plain_paths():
    loans = {"kind": "book", "rows": "loans", "price": 99}
    loans["columns"] = short(pools(5000)).select(LOAN_COLUMNS)
    document = book_job(None) | {"products": [loans]}
    weighted, plain = (
        qp.value(document),
        qp.value(document | {"method": {"paths": 1024, "seed": 1}}),
    )
    assert "loans were valued on" in weighted.assumptions[-1]
    for ours, theirs in zip(weighted.estimates, plain.estimates, strict=True):
        assert abs(ours.value - theirs.value) < 4 * np.hypot(ours.stderr, theirs.stderr)


def test_a_pool_of_loans_that_misses_its_tolerance_with_paths_left_is_told_how_to_meet_it(
    monkeypatch,
):
    # The sample stops early, as it does when only the error of the fit is too large.
    monkeypatch.setattr("quasipath_worker.engine.books.rounds.needs_more_paths", lambda *_: False)
    loans = {"kind": "book", "rows": "loans", "id": "whole", "price": 99}
    loans["columns"] = short(pools(5000)).select(LOAN_COLUMNS)
    result = qp.value(book_job(None, ["oas"], tolerance=1e-7) | {"products": [loans]})
    assert result.converged is False
    assert "the oas of 'whole' misses its tolerance" in result.warnings[-1]
    assert "set method.construction to gradient" in result.warnings[-1]


@pytest.mark.parametrize("count", [40, 5000])
def test_every_pool_meets_a_tolerance(count):
    result = qp.value(book_job(short(pools(count)), ["oas"], tolerance=1.5e-5))
    widths = result.table["oas_high"].to_numpy() - result.table["oas"].to_numpy()
    assert (result.converged, widths.max() <= 1.5e-5) == (True, True)
    assert (result.book.weighted_pools > count / 2) == (count == 5000)


def test_a_tolerance_that_is_out_of_reach_says_so():
    result = qp.value(book_job(pools(3), ["oas"], tolerance=1e-9, max_paths=4096))
    assert result.converged is False
    assert "misses its tolerance for 3 products" in result.warnings[-1]

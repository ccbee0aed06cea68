"""Tests of the risk job that is built from a yield file and a tape."""

import pytest

import quasipath as qp
from quasipath_shared.readers.risk_job import EarlierJob, RiskChoices, choices_of, risk_job

FILES = {
    "yields.csv": b"Date,2 Yr,10 Yr\n2025-09-26,3.63,4.20\n2025-09-25,3.64,4.18\n",
    "pools.csv": b"Pool,Face,WAC,Coupon,WAM,WALA,Price\nP1,1000000,6.5,6,357,3,101\n",
    "swaptions.csv": b"Expiry,2Y,5Y,10Y\n1Y,97,94,88\n5Y,94,90,86\n",
    "fitted.json": b'{"kind": "agency", "turnover": 0.05, "multiplier": 0.5}',
    "report.json": b'{"rows": []}',
}
COSTLY = {"vega", "prepayment_duration", "oas_prepayment_risk", "oas_volatility_risk"}
COSTLY |= {"duration_prepayment_risk", "duration_volatility_risk"}


@pytest.mark.parametrize(
    ("choices", "day"),
    [
        ({}, "2025-09-26"),
        ({"date": "2025-09-25"}, "2025-09-25"),
        ({"curve_settings": ["date=2025-09-25"]}, "2025-09-25"),
    ],
)
def test_the_curve_is_the_latest_unless_a_date_is_set(choices, day):
    job = risk_job(RiskChoices(tape="pools.csv", curve="yields.csv", **choices), FILES.get)
    assert str(job.model.curve.date) == str(job.model.settlement) == day


def test_each_file_is_read_once_and_the_tape_as_of_the_curves_day():
    tape = b"Pool,Face,WAC,Coupon,Maturity Date,WALA,Price\nP1,1000000,6.5,6,2055-06-01,3,101\n"
    files, choices = FILES | {"pools.csv": tape}, {"tape": "pools.csv", "curve": "yields.csv"}
    on_that_day = risk_job(RiskChoices(**choices, settlement="2025-09-26"), files.get)
    assert risk_job(RiskChoices(**choices), files.pop).replace() == on_that_day.replace()


def job_of(files=FILES, earlier=None, **choices):
    return risk_job(
        RiskChoices(**{"tape": "pools.csv", "curve": "yields.csv", **choices}), files.get, earlier
    )


@pytest.mark.parametrize(
    ("choices", "expected"),
    [
        ({}, qp.Agency()),
        ({"prepayment": "richard_roll", "mortgage_rate": 6.5}, qp.RichardRoll(mortgage_rate=0.065)),
        ({"prepayment": "PSA=150", "speed": 2}, qp.Psa(speed=150, multiplier=2)),
        ({"prepayment": "cpr=6%"}, qp.Cpr(rate=0.06)),
        ({"prepayment": "fitted.json", "speed": 3}, qp.Agency(turnover=0.05, multiplier=1.5)),
    ],
)
def test_the_prepayment_is_a_name_a_speed_or_a_file(choices, expected):
    assert job_of(**choices).model.prepayment == expected


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"prepayment": "cpr=6"}, "needs a percent sign"),
        ({"prepayment": "fast"}, "must be agency, richard_roll"),
        ({"prepayment": "report.json"}, "report.json: holds no model"),
        ({"prepayment": "psa=100", "mortgage_rate": 6}, "would do nothing"),
        ({"swaptions": "swaptions.csv", "volatility": 100}, "would be replaced by the calibration"),
        ({"model": "g2"}, "give a file of swaptions"),
        ({"volatility": 20, "volatility_shifts": [-30]}, "volatility_shifts.*below zero"),
    ],
)
def test_choices_that_clash_or_are_unclear_are_refused(choices, words):
    with pytest.raises(qp.InvalidJobError, match=words):
        job_of(**choices)


@pytest.mark.parametrize(
    ("choices", "missing"),
    [
        ({}, set()),
        ({"volatility": 8}, {"vega"}),
        ({"volatility": 0}, {"vega", "oas_volatility_risk", "duration_volatility_risk"}),
        ({"quick": True}, COSTLY),
    ],
)
def test_only_the_measures_that_can_be_had_are_asked_for(choices, missing):
    job = job_of(**choices, shifts=[100])
    assert COSTLY - set(job.measures) == missing
    assert not COSTLY & set(job.scenario_measures)
    assert qp.load_job(job) == job


def test_payments_are_reinvested_at_the_curves_rate_to_the_horizon():
    assert job_of(horizon=72).horizon.reinvestment_rate == pytest.approx((0.0363 + 0.0420) / 2)
    assert job_of(reinvestment_rate=5).horizon.reinvestment_rate == 0.05


def test_an_earlier_job_stands_in_for_its_files():
    files = {"swaptions": "swaptions.csv", "prepayment": "fitted.json"}
    first = qp.load_job(job_of(**files, speed=2).to_document())
    assert choices_of(first) == RiskChoices(tape="pools.csv", curve="yields.csv", **files, speed=2)
    earlier = EarlierJob(first, ["tape", "curve", *files])
    changed = files | {"speed": 1.2, "shifts": [50], "model": "g2"}
    assert job_of({}, earlier, **changed) == job_of(**changed)
    with pytest.raises(qp.InvalidJobError, match="tape: must be chosen again"):
        job_of({}, earlier, **files, settings=["price=99"])
    with pytest.raises(qp.InvalidJobError, match="was read for settlement on 2025-09-26"):
        job_of(FILES, EarlierJob(first, ["tape"]), date="2025-09-25")


def test_a_job_that_was_edited_no_longer_belongs_to_the_form():
    document = job_of().to_document()
    document["model"]["volatility"] = 0.008
    assert choices_of(qp.load_job(document)) is None
    assert choices_of(qp.example("pool-oas")) is None


def test_a_setting_gives_the_tenor_of_a_tapes_own_code_for_an_index():
    header = b"Pool,Face,WAC,Coupon,WAM,WALA,index,margin,months_to_reset,reset_months\n"
    files = FILES | {"pools.csv": header + b"P1,1000000,6.5,6,357,3,T1,2.75,57,12\n"}
    with pytest.raises(qp.InvalidJobError, match=r"set indexes\.T1 to a tenor"):
        job_of(files)
    (pool,) = job_of(files, settings=["indexes.T1=1Y"]).products
    assert [loan.adjustable.index for loan in pool.members] == ["1Y"]

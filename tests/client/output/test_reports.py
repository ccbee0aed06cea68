"""HTML reports, notebooks and pandas."""

import base64
import io
import json
import re
import sys
from html.parser import HTMLParser

import pandas as pd
import pytest

import quasipath as qp
from tests.jobs import NAMED, mbs
from tests.mortgages import hull_white, pool, valued
from tests.processes import run

NAME = "<script>alert(1)</script> costs $1 or $2"


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += f"{data}\n"

    @property
    def plots(self):
        images = (address for address in self.addresses if address.startswith("data:image/svg"))
        return [base64.b64decode(image.partition(",")[2]).decode() for image in images]


def small_job():
    return mbs(months=12) | {"name": NAME}


@pytest.mark.parametrize(
    ("command", "in_a_table", "in_a_plot"),
    [
        ("value", "95% interval", "Blocks by worker"),
        ("converge --paths 64,256 --runs 4", "µs a path", "RMS error"),
        ("dimension --points 128", "one-dimensional share", "share of the variance"),
        ("scale --paths 256 --workers 1,2 --repeats 1 --server {}", "efficiency", "speed-up"),
    ],
)
def test_a_report_is_one_file_with_its_plots(cluster, tmp_path, command, in_a_table, in_a_plot):
    name, *options = command.format(cluster.url).split()
    done = run(name, "-", *options, "-o", tmp_path / "r.html", stdin=json.dumps(small_job()))
    assert done.returncode == 0
    report = Parsed((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert "table" in report.tags
    assert "script" not in report.tags
    assert all(address.startswith("data:") for address in report.addresses)
    assert in_a_table in report.text
    assert in_a_plot in report.plots[0]
    assert NAME in report.text or name == "scale"


def test_a_result_is_a_table_in_a_notebook_and_in_pandas():
    result = valued(hull_white(), pool(id="<b>", price=101), pool(price=99), measures=["oas"])
    (shown,) = re.findall(
        r"<tr><td[^>]*>&lt;b&gt;</td><td[^>]*>([\d.]+)</td>", result._repr_html_()
    )
    assert float(shown) == pytest.approx(1e4 * result.estimates[0].value, abs=0.05)
    frame = result.to_pandas()
    assert list(frame.columns) == [
        "product",
        "measure",
        "scenario",
        "tenor",
        "unit",
        "value",
        "stderr",
        "low",
        "high",
    ]
    assert list(frame["value"]) == [estimate.value for estimate in result.estimates]


def test_the_other_tables_are_too():
    flows = qp.cashflows(qp.example("pool-static"))
    study = qp.converge(small_job(), ["pseudo"], paths=[64, 256], runs=4)
    for table, column in ((flows, "cash_flow"), (study, "rms_error")):
        assert "table" in Parsed(table._repr_html_()).tags
        written = pd.read_csv(io.StringIO(table.to_csv()))
        assert list(table.to_pandas()[column]) == pytest.approx(list(written[column]))


def test_without_pandas_the_remedy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        qp.value(small_job()).to_pandas()


def test_each_stage_of_the_narrowing_is_the_smaller_jobs_estimate():
    whole = qp.value(mbs(paths=2048, **NAMED))
    assert [stage.paths for stage in whole.narrowing] == [512, 768, 1024, 1536, 2048]
    half = qp.value(mbs(paths=1024, replicates=8, split={"blocks": 16}, **NAMED))
    assert [whole.narrowing[n].estimate for n in (2, 4)] == [half.estimate(), whole.estimate()]
    rounds = qp.value(qp.load_job(mbs(**NAMED)).replace(method={"tolerance": 3e-4}))
    shorter = qp.value(
        qp.load_job(mbs(**NAMED)).replace(method={"tolerance": 3e-4, "max_paths": 2**17})
    )
    stages = {stage.paths: stage.estimate for stage in rounds.narrowing}
    assert (stages[2**17], stages[rounds.paths]) == (shorter.estimate(), rounds.estimate())
    assert rounds.paths > 2**17

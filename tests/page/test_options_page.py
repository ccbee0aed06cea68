"""A test of the page of a book of options, in a real browser."""

from playwright.sync_api import expect

import quasipath as qp
from quasipath._sdk.examples import examples_folder


def test_a_book_of_options_shows_its_total_trades_and_scenarios(page, cluster):
    job = qp.load_job(examples_folder() / "options-desk" / "job.yaml")
    result = cluster.submit(job.replace(method={"paths": 1024})).result()
    page.goto(f"{cluster.url}/#/jobs/{result.job}")
    expect(page.get_by_role("region", name="Today: the total")).to_contain_text("delta, asset 1")
    expect(page.get_by_role("region", name="Scenarios: the total")).to_contain_text("+5 points")
    expect(page.get_by_role("region", name="Trades by asset")).to_contain_text("T-106")
    expect(page.get_by_role("heading", name="Value change against spot")).to_be_visible()

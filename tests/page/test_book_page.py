"""Tests of a book's page and of its upload, in a real browser."""

import pyarrow.parquet as pq
from playwright.sync_api import expect

from tests.books import book_job, pools
from tests.page.test_page import DESK, button, shown_job


def test_a_books_pools_are_searched_sorted_and_paged_on_the_server(page, cluster):
    result = cluster.submit(book_job(pools(230), paths=32)).result()
    page.goto(f"{cluster.url}/#/jobs/{result.job}")
    expect(page.get_by_role("region", name="By vintage")).to_contain_text("2024")
    card = page.locator(".pools")
    expect(card).to_contain_text("1 to 50 of 230")
    card.get_by_role("button", name="Next").click()
    expect(card.locator("tbody td").first).to_have_text("P0000050")
    for order in ("ascending", "descending"):
        card.get_by_role("button", name="OAS").click()
        first = result.table.sort_by([("oas", order)])["product"][0].as_py()
        expect(card.locator("tbody td").first).to_have_text(first)
    page.get_by_label("Find pools").fill("p000022")
    expect(card).to_contain_text("1 to 10 of 10")
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 390")

    with page.expect_download() as download:
        button(page, "↓ Parquet").click()
    assert pq.read_table(download.value.path())["product"][-1].as_py() == "total"
    with page.expect_download() as download:
        button(page, "↓ Job").click()
    assert download.value.suggested_filename.endswith("-job.zip")
    page.get_by_text("Cash flows of the portfolio").click()
    expect(page.get_by_text("Rates follow today's forwards")).to_be_visible()

    page.get_by_role("link", name="Edit a copy").click()
    expect(page.get_by_text("cannot be edited here")).to_be_visible()
    page.get_by_role("link", name="Go back to the job").click()
    button(page, "Run again").click()
    page.wait_for_url(lambda url: result.job not in url)
    assert shown_job(page, cluster).result().estimates == result.estimates


def test_a_parquet_tape_is_uploaded_grouped_and_edited(page, cluster, tmp_path):
    tape = pools(30).append_column("servicer", [["Acme", "Birch"] * 15])
    pq.write_table(tape, tmp_path / "tape.parquet")
    page.goto(f"{cluster.url}/#/risk")
    page.get_by_label("Yield file", exact=True).set_input_files(DESK / "yields.csv")
    page.get_by_label("Pools or loans").set_input_files(tmp_path / "tape.parquet")
    page.get_by_label("Group by").fill("servicer")
    page.get_by_label("Paths").fill("32")
    page.get_by_label("Quick").check()
    button(page, "Read the files").click()
    button(page, "Run").click()
    first = shown_job(page, cluster).result()
    expect(page.get_by_role("region", name="By servicer")).to_contain_text("Birch")
    page.get_by_text("Today by security").click()
    expect(page.get_by_role("cell", name="P0000029").first).to_be_visible()

    page.get_by_role("link", name="Edit a copy").click()
    expect(page.get_by_label("Group by")).to_have_value("servicer")
    page.get_by_label("Volatility, bp").fill("150")
    button(page, "Read the files").click()
    button(page, "Run").click()
    second = shown_job(page, cluster).result()
    assert second.estimate("oas", "total").value < first.estimate("oas", "total").value
    assert list(second.book.groups) == list(first.book.groups)


def test_files_that_are_too_large_for_the_form_are_not_sent(page, cluster):
    def with_a_small_limit(route):
        route.fulfill(json=route.fetch().json() | {"mostUploadBytes": 100})

    page.route("**/settings.json", with_a_small_limit)
    page.goto(f"{cluster.url}/#/risk")
    button(page, "Try made-up sample files").click()
    expect(page.get_by_role("alert").filter(has_text="too large for this form")).to_be_visible()
    assert not any("page/upload" in url for url in page.urls)

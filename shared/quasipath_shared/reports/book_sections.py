"""The tables that only a book has: its totals by group, and a page of its pools."""

from collections.abc import Iterator, Sequence

from quasipath_shared.base.wording import count, printable
from quasipath_shared.reports.desk_sections import estimate_cells
from quasipath_shared.reports.desk_tables import (
    KEY_RATES,
    DeskTable,
    heading_of,
    in_desk_units,
    lists_its_pools,
    table_of,
)
from quasipath_shared.reports.sections import Section, side_by_side
from quasipath_shared.results.estimate import Estimate
from quasipath_shared.results.pool_page import PoolPage
from quasipath_shared.results.result import BookSummary, Group, Result
from quasipath_shared.specs.measures import CHANGES, desk_unit

WHERE_THE_ROWS_ARE = Section(
    "For a row for each pool, use --output pools.parquet or pools.csv, or in Python result.table."
)

_USUAL_GROUPINGS = ["coupon", "term", "vintage"]
_LEADING_MEASURES = ("price", "oas", "effective_duration", "effective_convexity")
_MOST_MEASURES = 4


def book_sections(result: Result) -> Iterator[Section]:
    """Yield a book's totals by group, and how its pools were valued.

    A `group_by` takes the place of coupon, term and vintage, which then go in the appendix.
    """
    if not (book := result.book):
        return
    has_its_own = list(book.groups) != _USUAL_GROUPINGS
    for position, (title, groups) in enumerate(book.groups.items()):
        for section in _by_group(title, groups):
            is_aside = has_its_own and position > 0
            yield section._replace(fold="Other groups", is_appendix=True) if is_aside else section
    if result.paths:
        yield Section(_how_valued(book))
    if not lists_its_pools(result):
        yield WHERE_THE_ROWS_ARE


def group_table(title: str, groups: Sequence[Group]) -> DeskTable:
    """Return today's measures in desk units, with a row for each group in the groups' order."""
    estimates = (in_desk_units(e) for g in groups for e in g.estimates if e.measure not in CHANGES)
    table = table_of(f"By {title}", estimates)
    names: list[tuple[str, ...]] = [(group.name,) for group in groups]
    rows = {name: table.rows.get(name, {}) for name in names}
    return table._replace(labels=[title], rows=rows)


def pools_section(page: PoolPage, *, with_errors: bool) -> tuple[Section, list[str]]:
    """Return a page of pools in desk units, and the table's column behind each of its own."""
    first = page.rows[0] if page.rows else {}
    texts: dict[str, list[str]] = {
        name: [row[name] or "" for row in page.rows]
        for name in ("product", "group")
        if name in first or name == "product"
    }
    cells, header = dict(texts), list(texts)
    for column in page.columns:
        estimates = [
            None
            if row[column.name] is None
            else in_desk_units(
                Estimate(
                    **column.model_dump(exclude={"name"}),
                    **{part: row[f"{column.name}_{part}"] for part in ("stderr", "low", "high")},
                    product=row["product"],
                    value=row[column.name],
                )
            )
            for row in page.rows
        ]
        name = f"{column.tenor:g}Y key rate" if column.tenor else heading_of(column.measure)
        header.append(f"{name}\n{desk_unit(column.measure, column.unit).name}")
        cells[column.name] = estimate_cells(estimates)
    cells["weighted"] = ["weighted" if row["weighted"] else "plain" for row in page.rows]
    header.append("paths")
    if with_errors:
        cells["error"] = [row["error"] or "" for row in page.rows]
        header.append("error")
    left = [n for n, name in enumerate(cells) if name in (*texts, "weighted", "error")]
    return Section("", header, list(zip(*cells.values(), strict=True)), left), list(cells)


def _by_group(title: str, groups: Sequence[Group]) -> list[Section]:
    table = group_table(title, groups)
    measures = dict.fromkeys(e.measure for g in groups for e in g.estimates)
    ranked = [m for m in (*_LEADING_MEASURES, *measures) if m in measures and m != KEY_RATES]
    wanted = [name for name in dict.fromkeys(map(heading_of, ranked)) if name in table.columns]
    shown = wanted[:_MOST_MEASURES]
    unit, scale = ("millions", 1e6) if sum(g.balance for g in groups) >= 1e8 else ("currency", 1)
    header = [printable(title), "pools", f"balance\n{unit}"]
    header += (f"{name}\n{table.columns[name]}" for name in shown)
    columns = [estimate_cells([table.rows[g.name,].get(name) for g in groups]) for name in shown]
    rows = [
        [group.name, f"{group.pools:,}", f"{group.balance / scale:,.1f}", *cells]
        for group, *cells in zip(groups, *columns, strict=True)
    ]
    return side_by_side(Section(printable(table.title), header, rows), 1)


def _how_valued(book: BookSummary) -> str:
    plain = book.pools - book.weighted_pools
    return (
        f"The book has {count(book.pools, 'pool')}: {book.weighted_pools:,} on weighted paths, "
        f"and {plain:,} on plain paths."
    )

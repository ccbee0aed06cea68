// A table of text that sorts, filters and pages, so that ten thousand rows cost as little as fifty.

import { button, fill, h } from "./dom.js";
import { whole } from "./format.js";

export const PAGE = 50;
const PLUS_MINUS = " ± ";
const words = new Intl.Collator(undefined, { numeric: true });

/** Return the makers of a table's rows and headings. An error bar gets a cell of its own. */
export function layout({ header, rows, left }) {
  const hasErrors = header.map(
    (_, n) => !left.includes(n) && rows.some((row) => row[n].includes(PLUS_MINUS)),
  );
  const kind = (column) => (left.includes(column) ? "words" : "number");

  function rowOf(cells) {
    const parts = cells.map((text, column) => {
      if (!hasErrors[column])
        return h(`td.${kind(column)}`, { title: text.length > 16 && text }, text);
      const [value, error] = text.split(PLUS_MINUS);
      return [h("td.number", {}, value), h("td.error", {}, error && `± ${error}`)];
    });
    return h("tr", {}, parts);
  }

  function headOf(column, sort) {
    const [name, ...rest] = header[column].split("\n");
    const label = [h("span", {}, name), rest.map((line) => h("small", {}, line))];
    return h(`th.${kind(column)}`, { scope: "col" }, sort ? button(label, sort) : label);
  }

  const headRow = (heads) =>
    h("tr", {}, heads.map((head, column) => [head, hasErrors[column] && h("td")]));
  return { rowOf, headOf, headRow };
}

/**
 * Return the table's element. `left` lists the columns of words, and the rest hold numbers. A row
 * that begins with "total" stays at the foot, whatever the order.
 */
export function sortableTable(
  { caption, header, rows, left, note },
  { sortable = rows.length > 1 } = {},
) {
  const isTotal = (row) => row[0] === "total";
  const ordinary = rows.filter((row) => !isTotal(row));
  const { rowOf, headOf, headRow } = layout({ header, rows, left });
  const [body, place] = [h("tbody"), h("span", { role: "status" })];
  let [sorted, first] = [ordinary, 0];

  function show(move = 0) {
    const wanted = filter.value.trim().toLowerCase();
    const fits = (row) => left.some((column) => row[column].toLowerCase().includes(wanted));
    const fitting = wanted ? sorted.filter(fits) : sorted;
    if (!move) first = 0;
    else if (first + move >= 0 && first + move < fitting.length) first += move;
    const last = Math.min(first + PAGE, fitting.length);
    fill(body, fitting.slice(first, last).map(rowOf));
    fill(
      place,
      last ? `${whole(first + 1)} to ${whole(last)} of ${whole(fitting.length)}` : "No row fits",
    );
    previous.ariaDisabled = String(first === 0);
    next.ariaDisabled = String(last === fitting.length);
  }

  function sort(column) {
    const direction = heads[column].ariaSort === "ascending" ? -1 : 1;
    for (const head of heads) head.ariaSort = null;
    heads[column].ariaSort = direction > 0 ? "ascending" : "descending";
    if (left.includes(column)) {
      sorted = ordinary.toSorted((a, b) => direction * words.compare(a[column], b[column]));
    } else {
      // Cells without a number go last, in either direction.
      const keyed = ordinary.map((row) => [
        direction * parseFloat(row[column].replace(/^± |,/g, "")),
        row,
      ]);
      sorted = keyed.sort(([a], [b]) => isNaN(a) - isNaN(b) || a - b || 0).map(([, row]) => row);
    }
    show();
  }

  const heads = header.map((_, column) => headOf(column, sortable && (() => sort(column))));
  const filter = h("input", {
    type: "search",
    placeholder: "Find",
    "aria-label": "Filter the rows",
    oninput: () => show(),
  });
  const [previous, next] = [
    button("Previous", () => show(-PAGE)),
    button("Next", () => show(PAGE)),
  ];
  const table = h(
    "table.numbers",
    {},
    h("thead", {}, headRow(heads)),
    body,
    h("tfoot", {}, rows.filter(isTotal).map(rowOf)),
  );
  show();
  return h(
    "div.table",
    {},
    caption && h("h2", {}, caption),
    ordinary.length > PAGE && h("div.pager", {}, filter, place, previous, next),
    h("div.scroller", { tabindex: 0, role: "region", "aria-label": caption || "Estimates" }, table),
    note && h("p.quiet.note", {}, note),
  );
}

// A result's tables, the charts of its portfolio and its cash flows.

import { download, getLarge } from "./api.js";
import { drawPortfolioChart } from "./charts.js";
import { actionHandler, button, empty, field, fill, fold, h, notice } from "./dom.js";
import { sortableTable } from "./table.js";

/** Return the tables that lead the report, with the element `charts` in its place among them. */
export function leadingTables({ tables }, charts) {
  const isOverview = (table) => ["measure", "scenario", "figure"].includes(table.header[0]);
  const leading = tables.filter((table) => !table.fold);
  const elements = leading.map((table) =>
    table.header.length
      ? sortableTable(table, isOverview(table) ? { sortable: false } : {})
      : h("p.quiet", {}, table.caption),
  );
  const place = leading.findIndex((table) => table.precedes_charts) + 1 || leading.length;
  return elements.toSpliced(place, 0, charts);
}

/** Return the detail, with a fold for each title. A fold builds its tables when it first opens. */
export function foldedTables({ tables }) {
  const titles = new Set(tables.map((table) => table.fold).filter(Boolean));
  const under = (title) => tables.filter((table) => table.fold === title);
  return [...titles].map((title) =>
    fold(title, () => h("div.tables", {}, under(title).map((table) => sortableTable(table)))),
  );
}

export function drawCharts(element, { charts }, signal) {
  const holders = charts.map(() => h("div.chart"));
  const figure = (chart, n) => h("div", {}, h("h3", {}, chart.title), holders[n]);
  fill(element, charts.map(figure));
  element.hidden = !charts.length;
  return Promise.all(charts.map((chart, n) => drawPortfolioChart(holders[n], chart, signal)));
}

/** Return the fold of the portfolio's cash flows, which the server projects when it is opened. */
export function cashFlows({ job, scenarios = [], whyNoCashFlows }, stem, signal) {
  return fold("Cash flows of the portfolio", () => {
    if (whyNoCashFlows) return empty(whyNoCashFlows);
    const [area, faults] = [h("div"), h("div")];
    const choice = h(
      "select",
      { onchange: load },
      h("option", { value: "" }, "today"),
      scenarios.map(({ name }) => h("option", { value: name }, name)),
    );
    const query = () => (choice.value ? `?${new URLSearchParams({ scenario: choice.value })}` : "");
    const path = (form) => `page/jobs/${encodeURIComponent(job)}/cashflows.${form}${query()}`;
    const file = (label, form) =>
      button(
        `↓ Cash flows as ${label}`,
        actionHandler(faults, () => download(path(form), `${stem}-cash-flows.${form}`)),
      );

    async function load() {
      const asked = path("json");
      fill(area, empty("Projecting…"));
      let shown;
      try {
        const { table, note } = await (await getLarge(asked, signal)).json();
        const words = `Rates follow today's forwards, with no volatility. In the ${note}.`;
        shown = sortableTable({ ...table, caption: "", note: words });
      } catch (error) {
        shown = notice("error", error.message);
      }
      if (asked === path("json")) fill(area, shown);
    }

    load();
    const controls = [
      scenarios.length > 0 && field("Scenario", choice),
      file("Excel", "xlsx"),
      file("CSV", "csv"),
    ];
    return [h("div.actions.flows", {}, controls), faults, area];
  });
}

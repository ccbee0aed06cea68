// The table of a large book's pools, which the server searches, sorts and pages.

import { getLarge } from "./api.js";
import { button, fill, h, notice, update } from "./dom.js";
import { whole } from "./format.js";
import { layout, PAGE } from "./table.js";

const PAUSE_BEFORE_SEARCHING = 250;

export function poolsTable({ job, scenarios = [] }, signal) {
  const query = { offset: 0, limit: PAGE, search: "", sort: null, descending: false };
  const [table, faults] = [h("table.numbers"), h("div")];
  const place = h("span", { role: "status" }, "Loading…");
  let [total, typing, isLoading] = [0, null, false];

  const wanted = () => new URLSearchParams(Object.entries(query).filter(([, v]) => v)).toString();

  /** Change the query. One request runs at a time, and only the latest query's answer is shown. */
  async function ask(changes) {
    Object.assign(query, { offset: 0 }, changes);
    if (isLoading) return;
    [isLoading, table.ariaBusy] = [true, "true"];
    try {
      let asked, answer;
      do {
        asked = wanted();
        const path = `page/jobs/${encodeURIComponent(job)}/pools?${asked}`;
        answer = await (await getLarge(path, signal)).json();
      } while (asked !== wanted());
      show(answer);
      fill(faults);
    } catch (error) {
      if (!signal.aborted) fill(faults, notice("error", error.message));
    } finally {
      [isLoading, table.ariaBusy] = [false, "false"];
    }
  }

  function show(answer) {
    const { rows } = answer.table;
    const { rowOf, headOf, headRow } = layout(answer.table);
    const heads = answer.names.map((name, column) => {
      const sort = () => ask({ sort: name, descending: query.sort === name && !query.descending });
      const head = headOf(column, sort);
      if (query.sort === name) head.ariaSort = query.descending ? "descending" : "ascending";
      return head;
    });
    update(table, wanted(), () => [h("thead", {}, headRow(heads)), h("tbody", {}, rows.map(rowOf))]);
    total = answer.total;
    const last = query.offset + rows.length;
    fill(
      place,
      total ? `${whole(query.offset + 1)} to ${whole(last)} of ${whole(total)}` : "No pool fits",
    );
    previous.ariaDisabled = String(query.offset === 0);
    next.ariaDisabled = String(last >= total);
  }

  function turn(move) {
    const offset = query.offset + move;
    if (offset >= 0 && offset < total) ask({ offset });
  }

  const search = h("input", {
    type: "search",
    placeholder: "Find an id or a group",
    "aria-label": "Find pools",
    maxlength: 200,
    oninput: () => {
      clearTimeout(typing);
      typing = setTimeout(() => ask({ search: search.value.trim() }), PAUSE_BEFORE_SEARCHING);
    },
  });
  const scenario = h(
    "select",
    { "aria-label": "Scenario of the pools", onchange: () => ask({ scenario: scenario.value }) },
    h("option", { value: "" }, "today"),
    scenarios.map(({ name }) => h("option", { value: name }, name)),
  );
  const [previous, next] = [button("Previous", () => turn(-PAGE)), button("Next", () => turn(PAGE))];
  ask({});
  return h(
    "div.table",
    {},
    h("div.pager", {}, search, scenarios.length > 0 && scenario, place, previous, next),
    faults,
    h("div.scroller", { tabindex: 0, role: "region", "aria-label": "Pools" }, table),
  );
}

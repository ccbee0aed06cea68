// The view of one job, as it runs and once it has ended.

import {
  cancel,
  download,
  get,
  getLarge,
  jobPath,
  poll,
  readEvents,
  runAgain,
  untilAnswered,
} from "./api.js";
import { drawNarrowing, drawTimeline } from "./charts.js";
import { actionHandler, badge, button, card, empty, fill, h, notice, update } from "./dom.js";
import {
  count,
  estimateParts,
  fileStem,
  hasEnded,
  measureName,
  moment,
  subject,
  timeTaken,
  titleOf,
  whole,
} from "./format.js";
import { poolsTable } from "./pools.js";
import { cashFlows, drawCharts, foldedTables, leadingTables } from "./report.js";
import { sortableTable } from "./table.js";

const MOST_CELLS = 1024;
const MOST_NOTICES = 5;
const DOWNLOADS = [
  ["Excel", "result.xlsx", "xlsx"],
  ["CSV", "result.csv", "csv"],
  ["Parquet", "result.parquet", "parquet"],
  ["JSON", "result", "json"],
];

export async function jobView(root, signal, { id }) {
  fill(root, empty("Loading…"));
  const path = jobPath(id);
  let status = await untilAnswered(() => get(path, signal), signal);
  const names = ["facts", "actions", "faults", "notices", "headline", "tables", "blocks", "method"];
  names.push("pools", "assumptions", "portfolio", "folds");
  const parts = Object.fromEntries(names.map((name) => [name, h(`div.${name}`)]));
  const [narrowing, timeline] = [h("div.chart"), h("div.chart")];
  const title = titleOf(status);
  const watched = h(
    "div.pair",
    {},
    card("Blocks and workers", parts.blocks, timeline),
    card("The interval", narrowing),
  );
  const computation = h("div", {}, watched, parts.method);
  document.title = `${title} · Quasipath`;
  fill(
    root,
    h("div.heading", {}, h("div", {}, h("h1", {}, title), parts.facts), parts.actions),
    parts.faults,
    parts.notices,
    card("", parts.headline, parts.tables),
    parts.pools,
    parts.folds,
    parts.assumptions,
    computation,
  );

  function show(latest) {
    if (hasEnded(status) && !hasEnded(latest)) return;
    status = latest;
    showStatus(parts, status, signal);
    if (status.state !== "succeeded")
      drawNarrowing(narrowing, status.narrowing, hasEnded(status), signal);
  }

  async function showWork() {
    const [wasOver, { spans, truncated }] = [
      hasEnded(status),
      await get(`${path}/timeline`, signal),
    ];
    showBlocks(parts.blocks, status, spans, truncated);
    await drawTimeline(timeline, spans, status, signal);
    return wasOver;
  }

  async function follow() {
    await poll(async () => {
      if (!hasEnded(status)) await readEvents(`${path}/events`, signal, show);
      return hasEnded(status);
    }, signal);
    if (status.state !== "succeeded") return;
    const result = await untilAnswered(
      async () => (await getLarge(`page/jobs/${id}`, signal)).json(),
      signal,
    );
    showResult(parts, result);
    fill(parts.pools, result.pagesItsPools && card("Pools", poolsTable(result, signal)));
    watched.hidden = !result.paths;
    const flows = result.hasCashFlows && cashFlows(result, fileStem(status), signal);
    const folds = [...foldedTables(result), flows].filter(Boolean);
    if (result.charts.length && result.paths)
      folds.push(h("details.fold", {}, h("summary", {}, "The computation"), computation));
    fill(parts.folds, folds.length > 0 && card("", folds));
    await drawCharts(parts.portfolio, result, signal);
    await drawNarrowing(narrowing, result.narrowing, true, signal);
  }

  show(status);
  await Promise.all([follow(), poll(showWork, signal, 500)]);
}

function showStatus(parts, status, signal) {
  const { id, state, submitted, finished, estimates } = status;
  const took = finished && `took ${timeTaken(status)}`;
  update(parts.facts, state, () => [
    h("span", { role: "status" }, badge(state)),
    [id, `submitted ${moment(submitted)}`, took].map((fact) => fact && h("span", {}, fact)),
  ]);
  const act = (label, action) => button(label, actionHandler(parts.faults, action));
  const file = (label, route, name) =>
    act(`↓ ${label}`, () => download(`${jobPath(id)}/${route}`, name));
  update(parts.actions, [hasEnded(status), state === "succeeded"], () => [
    hasEnded(status)
      ? act("Run again", () => runAgain(id, signal))
      : act("Cancel", () => cancel(id)),
    h("a.button", { href: `#/risk?from=${id}` }, "Edit a copy"),
    state === "succeeded" &&
      DOWNLOADS.map(([label, route, suffix]) => file(label, route, `${fileStem(status)}.${suffix}`)),
    file("Job", "document", `${fileStem(status)}-job.json`),
  ]);
  update(parts.notices, status.error, () => status.error && notice("error", status.error));
  update(parts.headline, [state, estimates], () => {
    if (!estimates.length) return empty(WITHOUT_ESTIMATES[state]);
    const soFar = `so far, from ${count(status.replicates_done, "replicate")}`;
    return headline(estimates.find((estimate) => estimate.stderr) ?? estimates[0], soFar);
  });
  update(parts.tables, estimates, () => estimates.length > 1 && runningTable(estimates));
}

const WITHOUT_ESTIMATES = {
  queued: "Waiting for a worker.",
  running: "A first estimate comes when two replicates are complete.",
  succeeded: "Loading the result…",
  failed: "The job failed, so there is no result.",
  cancelled: "The job was cancelled, so there is no result.",
};

function headline(estimate, remark) {
  const { value, error, unit } = estimateParts(estimate);
  return [
    h("p.quiet", {}, `${subject(estimate)}, ${remark}`),
    h("p.figure", {}, h("strong", {}, value), " ", h("span", {}, `${error} ${unit}`)),
  ];
}

function runningTable(estimates) {
  const rows = estimates.map((estimate) => {
    const { value, error, unit } = estimateParts(estimate);
    return [estimate.product, measureName(estimate), `${value} ${error}`.trim(), unit];
  });
  const header = ["product", "measure", "so far", "unit"];
  return sortableTable(
    { caption: "", header, rows: rows.slice(0, 10), left: [0, 1, 3] },
    { sortable: false },
  );
}

function showResult(parts, result) {
  const { method, paths, converged } = result;
  const interval = `with its ${Number((100 * method.confidence).toPrecision(10))}% interval`;
  const unsampled =
    result.headline?.stderr === 0 ? "the same in every replicate" : "with no error bar";
  const remark = !paths ? "with no simulation" : result.headline?.stderr ? interval : unsampled;
  fill(
    parts.headline,
    result.headline ? headline(result.headline, remark) : empty("The result has no estimates."),
  );
  // A figure in large type would pass its sampling error off as the whole uncertainty.
  parts.headline.hidden = result.hasModelRisk;
  fill(parts.tables, leadingTables(result, parts.portfolio));
  fill(parts.notices, notices("error", result.errors), notices("warning", result.warnings));
  const assumed = result.assumptions.map((line) => h("li", {}, line));
  fill(parts.assumptions, assumed.length > 0 && card("Inputs and assumptions", h("ul", {}, assumed)));
  if (!paths) return;
  const verdict =
    converged === null ? "" : converged ? "; the tolerance was met" : "; the tolerance was not met";
  const chosen = Object.entries(method).filter(([, value]) => value !== null);
  const fields = chosen.map(([name, value]) =>
    h("div", {}, h("dt", {}, name), h("dd", {}, String(value))),
  );
  const details = h("details", {}, h("summary", {}, "Every field"), h("dl", {}, fields));
  fill(
    parts.method,
    card("Method", h("p", {}, `${whole(paths)} paths${verdict}: ${result.methodText}.`), details),
  );
}

function notices(kind, lines) {
  const rest = lines.slice(MOST_NOTICES);
  const summary = h("summary", {}, count(rest.length, `more ${kind}`));
  return [
    lines.slice(0, MOST_NOTICES).map((line) => notice(kind, line)),
    rest.length > 0 && h("details", {}, summary, h("pre", {}, rest.join("\n"))),
  ];
}

function showBlocks(element, status, spans, truncated) {
  const states = new Array(status.blocks_total).fill(
    status.state === "succeeded" ? "done" : "waiting",
  );
  for (const outcome of ["running", "done"]) {
    for (const span of spans.filter((span) => span.outcome === outcome)) {
      const state = outcome === "done" && span.attempt > 1 ? "retried" : outcome;
      for (const block of span.blocks) if (block < states.length) states[block] = state;
    }
  }
  const label = `${whole(status.blocks_done)} of ${count(states.length, "block")} done`;
  update(element, [label, states], () => [
    states.length > MOST_CELLS
      ? h("progress", { value: status.blocks_done, max: states.length, "aria-label": label })
      : h(
          states.length > 128 ? "div.cells.many" : "div.cells",
          { role: "img", "aria-label": label },
          states.map((state, block) => h(`i.${state}`, { title: `Block ${block}: ${state}` })),
        ),
    h("small", {}, label, truncated && "; the timeline shows only the latest"),
  ]);
}

// Who is connected, and how busy.

import { get, poll } from "./api.js";
import { badge, empty, fill, h, headerRow, heading, syncRows, update } from "./dom.js";
import { count, duration, moment, whole } from "./format.js";

const SAMPLES = 60;

export async function workersView(root, signal) {
  const [body, summary] = [h("tbody"), h("span.quiet", { role: "status" })];
  const header = headerRow(
    "Worker",
    "State",
    "Doing",
    "Busy lately",
    "Blocks",
    "Computing",
    "Joined",
  );
  const table = h("table.list.workers", { hidden: true }, header, body);
  const message = h("div", {}, empty("Loading…"));
  fill(root, heading("Workers", summary), h("section.card.flush", {}, table, message));

  await poll(async () => {
    const { workers } = await get("v1/workers", signal);
    workers.sort((a, b) => a.host.localeCompare(b.host) || a.pid - b.pid);
    syncRows(body, workers, makeRow, updateRow);
    table.hidden = !workers.length;
    update(message, table.hidden, () => table.hidden && nobody());
    const hosts = new Set(workers.map((worker) => worker.host)).size;
    const busy = workers.filter((worker) => worker.state === "busy").length;
    const words = `${count(workers.length, "worker")} on ${count(hosts, "host")}, ${busy} busy`;
    update(summary, words, () => workers.length > 0 && words);
  }, signal);
}

function nobody() {
  const command = h("code", {}, `quasipath worker --join ${location.origin}`);
  return empty(
    "No worker is connected, so jobs will wait. To lend a machine's cores, run ",
    command,
  );
}

function makeRow(worker) {
  return h(
    "tr",
    {},
    h(
      "td.name",
      {},
      h("span", {}, worker.id),
      h("small", {}, `${count(worker.host_cores, "core")} on its host`),
    ),
    h("td"),
    h("td"),
    h("td.activity", {}, h("div.samples", { "aria-hidden": "true" }), h("span.quiet")),
    h("td.quiet"),
    h("td.quiet"),
    h("td.quiet", {}, worker.joined && moment(worker.joined)),
  );
}

function updateRow(row, worker) {
  const [, state, doing, activity, blocks, computing] = row.children;
  const [samples, share] = activity.children;
  update(state, worker.state, () => badge(worker.state));
  if (doing.firstChild?.hash !== `#/jobs/${worker.job}`)
    fill(doing, worker.job && h("a", { href: `#/jobs/${worker.job}` }));
  if (worker.job)
    fill(
      doing.firstChild,
      worker.block === null ? "preparing a job" : `block ${worker.block} of a job`,
    );
  samples.append(h(`i.${worker.state}`));
  if (samples.children.length > SAMPLES) samples.firstChild.remove();
  fill(
    share,
    `${Math.round((100 * samples.querySelectorAll(".busy").length) / samples.children.length)}%`,
  );
  fill(blocks, whole(worker.blocks_done));
  fill(computing, duration(worker.busy_seconds));
}

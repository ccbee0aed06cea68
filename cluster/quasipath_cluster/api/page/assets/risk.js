// The view that makes a risk job from a yield file and a tape. The server reads the files as the
// command line does.

import { getLarge, post, settings, start, submit, untilAnswered } from "./api.js";
import {
  actionHandler,
  button,
  card,
  empty,
  faultList,
  field,
  fill,
  h,
  heading,
  notice,
  problemText,
  showProblems,
} from "./dom.js";

const KINDS_OF_FILE = ".csv,.txt,.tsv,.xlsx,.xls,.zip,.gz,.parquet";
const NUMBERS = ["shifts", "speeds", "twists", "volatility_shifts"];
const LINES = ["settings", "curve_settings", "swaption_settings"];
const SAMPLES = {
  curve: "sample-yields.csv",
  tape: "sample-pools.csv",
  swaptions: "sample-swaptions.csv",
};
const SAMPLE_CHOICES = { mortgage_rate: "6.3", shifts: "-200, -100, -50, 50, 100, 200" };
const PREPAYMENTS = ["agency", "richard_roll", "psa=150", "cpr=6%"];

export async function riskView(root, signal, { query }) {
  const source = query.get("from");
  fill(root, heading("Risk from files"), empty("Loading…"));
  const path = source && `page/jobs/${encodeURIComponent(source)}/choices`;
  const earlier =
    source && (await untilAnswered(async () => (await getLarge(path, signal)).json(), signal));
  // No form made that job, or it has been edited since.
  if (source && !earlier.choices) return location.replace(`#/new?${query}`);

  const holders = new Map();
  /** The names of the earlier job's files, whose numbers serve until others are chosen. */
  const kept = new Map();
  const [faults, read] = [h("div"), h("div")];
  const run = h("button.primary", {}, "Read the files");
  /** The function that submits the job that was read, until the form is edited. */
  let runJob = null;

  function choice(name, label, attributes, hint, tag = "input", ...options) {
    holders.set(name, field(label, h(tag, { name, ...attributes }, options), hint));
    return holders.get(name);
  }

  async function readFiles() {
    const [choices, files, asked] = [{}, {}, edits];
    for (const [name, value] of new FormData(form)) {
      if (value instanceof File && value.name) {
        choices[name] = value.name in files ? `${name}/${value.name}` : value.name;
        files[choices[name]] = value;
      } else if (typeof value === "string" && value.trim()) {
        const separator = NUMBERS.includes(name) ? /[\s,;]+/ : LINES.includes(name) && /\n/;
        const text = value.trim();
        choices[name] = separator ? text.split(separator).filter((part) => part.trim()) : text;
      }
    }
    const unchanged = [...kept].filter(([name]) => !(name in choices));
    const { fitted, ...others } = { ...Object.fromEntries(unchanged), ...choices };
    const body = { choices: fitted ? { ...others, prepayment: fitted } : others };
    if (unchanged.length) {
      body.earlier = source;
      body.kept = unchanged.map(([name]) => (name === "fitted" ? "prepayment" : name));
    }
    const upload = await withFiles(body, files);
    const answer = await post("page/upload", upload, { signal });
    if (asked !== edits) return;
    showProblems(form, answer.problems, (problem) => {
      const file = ["tape", "curve", "swaptions", "fitted"].find(
        (name) => choices[name] && problem.field.startsWith(choices[name]),
      );
      const holder = holders.get(file ?? problem.field.split(/[ [.,]/)[0]) ?? form;
      return [holder, holders.has(problem.field) ? problem.message : problemText(problem)];
    });
    if (answer.problems.length) return form.querySelector("[aria-invalid]")?.focus();
    // A book does not come back as text, so the server reads its files again.
    runJob = answer.job
      ? () => submit(answer.job, signal)
      : () => requireReadable(files).then(() => start("page/upload/run", upload, signal));
    const lines = answer.lines.map((line) =>
      line.startsWith("warning:") ? notice("warning", line) : h("p", {}, line),
    );
    fill(read, card("What was read", h("div", { role: "status" }, lines)));
    fill(run, "Run");
    read.scrollIntoView({ block: "nearest" });
  }

  let edits = 0;
  function oninput() {
    [runJob, edits] = [null, edits + 1];
    fill(read);
    fill(run, "Read the files");
    for (const name of kept.keys())
      holders.get(name).querySelector(".kept").hidden = form.elements[name].files.length > 0;
    form.elements.prepayment.disabled =
      kept.has("fitted") || form.elements.fitted.files.length > 0;
  }

  async function useSamples() {
    for (const [name, file] of Object.entries(SAMPLES)) {
      const chosen = new DataTransfer();
      chosen.items.add(new File([await (await getLarge(`assets/${file}`, signal)).blob()], file));
      form.elements[name].files = chosen.files;
    }
    for (const [name, value] of Object.entries(SAMPLE_CHOICES)) form.elements[name].value ||= value;
    for (const name of ["volatility", "date", "settlement", "group_by", ...LINES]) form.elements[name].value = "";
    form.elements.key_rates.checked = true;
    oninput();
    await readFiles();
  }

  function keep(name, file) {
    const drop = () => {
      kept.delete(name);
      words.remove();
      oninput();
    };
    const words = h(
      "small.kept",
      {},
      `Keeping what was read from ${file}. `,
      button("Drop", drop, { "aria-label": `Drop ${file}` }),
    );
    kept.set(name, file);
    form.elements[name].after(words);
  }

  function restore(choices) {
    for (const [given, value] of Object.entries(choices)) {
      const name = given === "prepayment" && /\.json$/i.test(value) ? "fitted" : given;
      const input = form.elements[name];
      if (input.type === "file") keep(name, value);
      else if (input.type === "checkbox") input.checked = value;
      else input.value = [value].flat().join(LINES.includes(name) ? "\n" : ", ");
    }
    oninput();
  }

  // Choosing the same file again, after correcting it, fires no input event.
  const file = { type: "file", accept: KINDS_OF_FILE, onclick: oninput };
  const fileCard = (title, name, label, hint, lines, of, placeholder, ...more) =>
    card(
      title,
      choice(name, label, file, hint),
      h("small", {}, h("a", { href: `assets/${SAMPLES[name]}`, download: true }, SAMPLES[name]), " has made-up numbers."),
      choice(lines, `Settings of ${of}`, { rows: 2, placeholder }, "One NAME=VALUE a line, if a message asks for one.", "textarea"),
      more,
    );
  const fields = (title, ...children) => card(title, h("div.fields", {}, children));
  const form = h(
    "form",
    { oninput, onsubmit: actionHandler(faults, () => (runJob ?? readFiles)()) },
    h(
      "div.files",
      {},
      fileCard("Curve", "curve", "Yield file", "From the US Treasury, the Fed or FRED, or a row a tenor.", "curve_settings", "the yield file", "date_order=month_first"),
      fileCard("Tape", "tape", "Pools or loans", "Pools with quotes, or the loans of one pool, in CSV, Excel, Parquet or zip.", "settings", "the tape", "skip_rows=5\nprice=101-16",
        choice("group_by", "Group by", {}, "A column of the tape. Else a large book is summed by coupon, term and vintage.")),
      fileCard("Swaptions, if you have them", "swaptions", "Normal volatilities", "By expiry and tenor. The rate model is fitted to them.", "swaption_settings", "the swaptions", "expiries=1Y,5Y,10Y"),
    ),
    h(
      "div.pair",
      {},
      fields(
        "Rates",
        choice("date", "Curve date", { type: "date" }, "Else the latest."),
        choice("settlement", "Settlement", { type: "date" }, "Else the curve's date."),
        choice("model", "Rate model", {}, "G2++ needs swaptions.", "select", h("option", { value: "hull_white" }, "Hull-White"), h("option", { value: "g2" }, "G2++")),
        choice("volatility", "Volatility, bp", {}, "Else fitted, or 100."),
        choice("mean_reversion", "Mean reversion, %", {}, "Else fitted, or 3."),
      ),
      fields(
        "Prepayment",
        choice("prepayment", "Model or speed", { placeholder: "agency", list: "prepayments" }, "Or richard_roll, psa=150."),
        choice("mortgage_rate", "Mortgage rate, %", {}, "Else from the curve."),
        choice("speed", "Prepayment multiplier", { value: 1 }),
        choice("fitted", "Or a fitted model", { ...file, accept: ".json" }, "The .json file from quasipath fit."),
        h("datalist", { id: "prepayments" }, PREPAYMENTS.map((value) => h("option", { value }))),
      ),
      fields(
        "Scenarios",
        choice("shifts", "Scenario shifts, bp", { placeholder: "-100, 0, 100" }),
        choice("speeds", "Scenario multipliers", { placeholder: "1, 1.5" }),
        choice("twists", "Twists, bp", { placeholder: "-50, 50" }),
        choice("volatility_shifts", "Volatility shifts, bp", { placeholder: "-20, 20" }),
        choice("horizon", "Horizon, months", { value: 12 }),
        choice("reinvestment_rate", "Reinvestment rate, %", {}, "Else from the curve."),
      ),
      fields(
        "The run",
        choice("paths", "Paths", {}, "Else 2,048, or weighted paths from 5,000 rows."),
        choice("seed", "Seed", { value: 0 }),
        choice("key_rates", "Key-rate durations", { type: "checkbox" }),
        choice("quick", "Quick", { type: "checkbox" }, "No vega, prepayment duration or model risk."),
      ),
    ),
    read,
    faultList(),
    faults,
    h("div.submit", {}, run),
  );
  holders.get("fitted").classList.add("widest");
  for (const name of ["shifts", "quick"]) holders.get(name).classList.add("wide");
  if (earlier) restore(earlier.choices);
  fill(
    root,
    heading(
      "Risk from files",
      source && !earlier.hasBook && h("a.button", { href: `#/new?${query}` }, "Edit the job's own fields"),
      button("Try made-up sample files", actionHandler(faults, useSamples)),
    ),
    form,
  );
}

/** Return a request's body: a line of JSON, and then the files as they are, end to end. */
async function withFiles(fields, files) {
  const spans = {};
  let size = 0;
  for (const [name, file] of Object.entries(files)) spans[name] = [size, (size += file.size)];
  const line = `${JSON.stringify({ ...fields, files: spans })}\n`;
  const body = new Blob([line, ...Object.values(files)]);
  if (body.size > settings.mostUploadBytes) {
    const megabytes = (bytes) => `${(bytes / 1e6).toLocaleString("en-US")} MB`;
    throw new Error(
      `The files are too large for this form: they have ${megabytes(body.size)}, and this ` +
        `server's max_book_bytes is ${megabytes(settings.mostUploadBytes)}. Zip the tape or ` +
        "save it as Parquet, or use the command quasipath risk.",
    );
  }
  await requireReadable(files);
  return body;
}

/** Throw if a file has changed since it was chosen, since a browser then refuses to send it. */
async function requireReadable(files) {
  for (const file of Object.values(files)) {
    await file.slice(0, 1).arrayBuffer().catch(() => {
      throw new Error(`${file.name} could not be read. If it has changed, choose it again.`);
    });
  }
}

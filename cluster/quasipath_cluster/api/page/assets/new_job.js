// The view that edits and submits a new job, starting from an example or an earlier job.

import { get, jobText, post, submit, untilAnswered } from "./api.js";
import {
  actionHandler,
  button,
  card,
  empty,
  field,
  fill,
  h,
  heading,
  notice,
  problemText,
  showProblems,
} from "./dom.js";
import { count } from "./format.js";
import { fitsAForm, jobForm, parse } from "./job_form.js";

const FIRST_EXAMPLE = "mbs-nonlinear";
const PAUSE_BEFORE_CHECKING = 400;
const BOOK_IS_NOT_TEXT =
  "This job holds a book as columns, which cannot be edited here. Run it again as it is, " +
  "upload its tape under Risk from files, or change it in Python.";

export async function newJobView(root, signal, { query }) {
  fill(root, heading("New job"), empty("Loading…"));
  const examples = await untilAnswered(() => get("page/examples", signal), signal);
  const source = query.get("from");
  const stored = source && (await untilAnswered(() => jobText(source, signal), signal));
  if (source && !stored) {
    const back = h("a", { href: `#/jobs/${encodeURIComponent(source)}` }, "Go back to the job.");
    return fill(root, heading("New job"), notice("warning", BOOK_IS_NOT_TEXT, " ", back));
  }
  const earlier = stored && withoutForm(stored);
  const textOf = (name) => (name ? JSON.stringify(examples[name]) : earlier);

  const [area, faults, verdict] = [h("div"), h("div"), h("span.quiet", { role: "status" })];
  let editor = null;
  let timer = null;

  /** Return whether the job is valid, and show its problems unless it has since been edited. */
  async function check() {
    clearTimeout(timer);
    const [asked, text] = [editor, editor.text()];
    const { problems, blocks } = await post("page/review", text, { signal });
    if (asked === editor && text === editor.text()) {
      showProblems(area, problems, editor.place);
      fill(
        verdict,
        problems.length
          ? `${count(problems.length, "fault")} to correct`
          : `Ready: ${count(blocks, "block")}`,
      );
    }
    return !problems.length;
  }

  function checkSoon() {
    clearTimeout(timer);
    fill(verdict, "Checking…");
    timer = setTimeout(
      () => check().catch(() => fill(verdict, "Not checked")),
      PAUSE_BEFORE_CHECKING,
    );
  }

  function open(text, asForm) {
    let job;
    try {
      job = parse(text);
    } catch {
      job = null;
    }
    const isForm = asForm && fitsAForm(job);
    fill(
      faults,
      asForm &&
        !isForm &&
        notice("warning", "This job is too large for the form, or is not valid JSON."),
    );
    editor = isForm
      ? { ...jobForm(job), text: () => JSON.stringify(job) }
      : textEditor(job ? JSON.stringify(job, null, 2) : text);
    fill(area, editor.element);
    modes.forEach((mode, position) => (mode.ariaPressed = String(isForm === (position === 0))));
    checkSoon();
  }

  async function run() {
    if (await check()) return submit(editor.text(), signal);
    const first = area.querySelector(".faults:not(:empty)");
    first?.parentElement.querySelector("input, textarea")?.focus();
    first?.scrollIntoView({ block: "center" });
  }

  const modes = [
    button("Form", () => open(editor.text(), true)),
    button("JSON", () => open(editor.text(), false)),
  ];
  const choice = h(
    "select",
    { onchange: () => open(textOf(choice.value), modes[0].ariaPressed === "true") },
    source && h("option", { value: "" }, `Job ${source}`),
    Object.entries(examples).map(([name, job]) =>
      h(
        "option",
        { value: name, selected: !source && name === FIRST_EXAMPLE },
        `${name}: ${job.name}`,
      ),
    ),
  );
  area.addEventListener("input", checkSoon);
  signal.addEventListener("abort", () => clearTimeout(timer));
  const hint = h(
    "p.quiet",
    {},
    "Rates are decimals and times are years. To add a field or a product, switch to JSON.",
  );
  const form = h(
    "form",
    { onsubmit: actionHandler(faults, run) },
    card(
      "",
      h(
        "div.start",
        {},
        field("Start from", choice),
        h("div.switch", { role: "group", "aria-label": "Edit as" }, modes),
      ),
      hint,
      area,
    ),
    faults,
    h("div.submit", {}, h("button.primary", {}, "Run"), verdict),
  );
  fill(root, heading("New job"), form);
  open(textOf(choice.value), true);
}

/** Return a job without the record of its risk form, which an edit here would make untrue. */
function withoutForm(text) {
  const { risk_form, ...job } = parse(text);
  return risk_form ? JSON.stringify(job) : text;
}

function textEditor(text) {
  const input = h("textarea.code", { rows: 24, spellcheck: "false" }, text);
  const element = field("The job, as JSON", input);
  return { element, text: () => input.value, place: (problem) => [element, problemText(problem)] };
}

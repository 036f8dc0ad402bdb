// The query box.
import { report, request, sourcePath } from "./api.js";
import { badge, byId, html, trouble } from "./dom.js";
import { counted, time } from "./format.js";
import { addButton, definition } from "./listings.js";
import { drawTree } from "./tree.js";

const MOST_CHARACTERS = 50000;

let pending = new AbortController();

// NAME=VALUE on each line. A name that repeats has a sequence.
function readVariables(text) {
  const variables = new Map();
  for (const line of text.split("\n").filter((each) => each.trim())) {
    const [, name, value] = /^\s*\$?([^=\s]+)\s*=(.*)$/.exec(line) ?? [];
    if (!name) throw new Error(`a variable is given as NAME=VALUE, not as ${line}`);
    variables.set(name, [...(variables.get(name) ?? []), value]);
  }
  return Object.fromEntries(variables);
}

// The offset counts bytes.
function markedQuery(query, offset) {
  const before = new TextDecoder().decode(new TextEncoder().encode(query).subarray(0, offset));
  return html("pre", {}, before, html("mark", {}, query.slice(before.length) || " "));
}

function offer(source, suggestion, lead) {
  const note = html("span");
  return html("p", { class: "offer" }, lead, definition(suggestion),
    addButton(source, suggestion, note, () => ask(explain)), note);
}

async function explain(source, body, signal) {
  const found = await report(sourcePath(source, "explain"), { body, signal });
  const words =
    found.verdict === "hit" ? counted(found.items, "item") : `${found.reason}: ${found.message}`;
  const suggestions = found.suggestions ?? [];
  const leads = suggestions.length > 1
    ? ["Two views would make it a hit. This one:", "And this one:"]
    : ["This view would make it a hit:"];
  return [
    html("p", { class: "verdict" }, badge(found.verdict), words,
      found.stale && trouble(`stale by ${time(found.age_seconds)}: the source is down`)),
    "offset" in found && markedQuery(body.query, found.offset),
    found.nodes.length > 0 && drawTree(found),
    ...suggestions.map((suggestion, i) => offer(source, suggestion, leads[i])),
  ];
}

// A result may be gigabytes, so this stops reading once it has too much.
async function readStart(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let text = "";
  while (text.length <= MOST_CHARACTERS) {
    const { value, done } = await reader.read();
    if (done) return text;
    text += value;
  }
  await reader.cancel();
  return text;
}

async function run(source, body, signal) {
  const response = await request(sourcePath(source, "query"), { body, signal });
  const status = response.headers.get("Cache-Status");
  const verdict =
    status.includes("; hit") ? "hit" : status.includes("fwd=bypass") ? "pass" : "miss";
  const text = await readStart(response);
  const remarks = [
    /detail=([\w-]+)/.exec(status)?.[1],
    !text && "an empty result",
    text.length > MOST_CHARACTERS && `the first ${counted(MOST_CHARACTERS, "character")}`,
  ];
  return [
    html("p", { class: "verdict" }, badge(verdict), remarks.filter(Boolean).join(" · ")),
    text && html("pre", {}, text.slice(0, MOST_CHARACTERS)),
  ];
}

// A new query cancels the one before it.
async function ask(action) {
  pending.abort();
  pending = new AbortController();
  const { signal } = pending;
  const { source, query, variables } = byId("question").elements;
  const answer = byId("answer");
  answer.replaceChildren(html("p", { class: "empty" }, "Asking…"));
  let content;
  try {
    const body = { query: query.value, variables: readVariables(variables.value) };
    content = await action(source.value, body, signal);
  } catch (error) {
    content = [html("p", {}, trouble(error.message))];
  }
  if (!signal.aborted) answer.replaceChildren(...content.filter(Boolean));
}

export function attachQueryBox() {
  const form = byId("question");
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    ask(event.submitter === byId("run") ? run : explain);
  });
  form.elements.query.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    form.requestSubmit();
  });
}

// The tables of sources, views, misses and differences.
import { report, sourcePath } from "./api.js";
import { aside, badge, byId, html, trouble } from "./dom.js";
import { count, size, time } from "./format.js";

const MOST_ROWS = 200;
const LONGEST_QUERY = 500;

const shorten = (query) =>
  (query.length > LONGEST_QUERY ? `${query.slice(0, LONGEST_QUERY)}…` : query);
const text = (title, cell) => ({ title, cell, kind: "text" });
const figure = (title, cell) => ({ title, cell, kind: "figure" });
const state = text("State", (row) => [badge(row.state), row.error && trouble(row.error)]);

export const definition = (view) =>
  [html("code", {}, view.xpath), view.structure_only && aside("structure only")];

function table(columns, rows) {
  const line = (tag, content) =>
    html("tr", {}, columns.map((column) => html(tag, { class: column.kind }, content(column))));
  const shown = rows.slice(0, MOST_ROWS);
  return html("table", {},
    rows.length > MOST_ROWS && html("caption", {}, `${MOST_ROWS} of ${count(rows.length)}`),
    html("thead", {}, line("th", (column) => column.title)),
    html("tbody", {}, shown.map((row) => line("td", (column) => column.cell(row)))));
}

// A table holds still while someone is selecting its text, or is about to press one of its buttons.
function show(id, columns, rows, otherwise) {
  const place = byId(id);
  const selection = getSelection();
  if (place.querySelector("button:is(:hover, :focus-visible, :disabled)") ||
      (!selection.isCollapsed && place.contains(selection.anchorNode))) return;
  const content = rows.length ? table(columns, rows) : html("p", { class: "empty" }, otherwise);
  if (!content.isEqualNode(place.firstChild)) place.replaceChildren(content);
}

// `done` gets the new view's report. A failure is shown in `note`.
export function addButton(source, { xpath, structure_only }, note, done) {
  const button = html("button", { type: "button" }, "Add view");
  button.addEventListener("click", async () => {
    button.disabled = true;
    button.textContent = "Building…";
    note.replaceChildren();
    try {
      const body = { views: [{ xpath, structure_only }] };
      const { views } = await report(sourcePath(source, "views"), { body });
      button.replaceWith(badge("added"));
      done(views[0]);
      updateListings().catch(() => {}); // the next round reports it
    } catch (error) {
      note.replaceChildren(trouble(error.message));
      button.disabled = false;
      button.textContent = "Add view";
    }
  });
  return button;
}

function showMisses(suggestions) {
  const note = byId("misses-note");
  const announce = (view) =>
    note.replaceChildren(`Added ${view.name}: `, html("code", {}, view.xpath));
  show("misses", [
    text("Suggested view", definition),
    text("Source", (row) => row.source),
    figure("Misses", (row) => count(row.misses)),
    figure("Cost", (row) => time(row.cost_seconds)),
    figure("", (row) => addButton(row.source, row, note, announce)),
  ], suggestions, "No miss has been seen that a view would prevent.");
}

function showSources(sources, views) {
  const hits = (source) =>
    views.reduce((sum, view) => sum + (view.source === source.name ? view.hits : 0), 0);
  show("sources", [
    text("Name", (row) => [html("b", {}, row.name), aside(row.location ?? "upstream")]),
    state,
    figure("Documents", (row) => count(row.documents)),
    figure("Size", (row) => size(row.source_bytes)),
    figure("Stored", (row) => size(row.store_bytes)),
    figure("View hits", (row) => count(hits(row))),
  ], sources, "No source has been added, and no database has views.");

  const names = byId("source-names");
  const options = sources.map((source) => html("option", { value: source.name }));
  if (options.length !== names.children.length ||
      options.some((option, i) => !option.isEqualNode(names.children[i])))
    names.replaceChildren(...options);
  byId("question").elements.source.defaultValue ||= sources[0]?.name ?? "";
}

function showViews(views) {
  show("views", [
    text("Name", (row) => html("b", {}, row.name)),
    text("XPath", definition),
    text("Source", (row) => row.source),
    text("Origin", (row) => row.origin),
    state,
    figure("Nodes", (row) => count(row.nodes)),
    figure("Size", (row) => size(row.bytes)),
    figure("Hits", (row) => count(row.hits)),
  ], [...views].sort((a, b) => b.hits - a.hits), "There are no views yet.");
}

function showDifferences(differences) {
  byId("differences").parentElement.hidden = !differences.length;
  show("differences", [
    figure("ID", (row) => String(row.id)),
    text("Query", (row) => (row.query ? html("code", {}, shorten(row.query)) : "Every query")),
    text("Source", (row) => row.source),
    text("Store", (row) => row.store_version),
    text("Found", (row) => row.found),
  ], differences, "");
}

export async function updateListings() {
  showDifferences((await report("v1/differences")).differences);
  showMisses((await report("v1/suggestions")).suggestions);
  const [{ sources }, { views }] = await Promise.all([report("v1/sources"), report("v1/views")]);
  showSources(sources, views);
  showViews(views);
}

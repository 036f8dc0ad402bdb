// Draws the pattern of an explanation, from its root on the left.
import { aside, html } from "./dom.js";
import { count } from "./format.js";

const RULES = {
  none: "not covered",
  kept: "inside a kept subtree",
  summary: "listed whole",
  path: "on the path summary",
  empty: "no such path",
};
const HUES = 6;

function box(node, isHit, viewNames) {
  const unkept = node.lacks_content && node.rule !== "none";
  const chip = (name) =>
    html("span", { class: `chip hue-${viewNames.indexOf(name) % HUES}` }, name);
  const remarks = [
    node.result && "result",
    node.optional && "optional",
    isHit && node.rule !== "path" && `${count(node.matched)} of ${count(node.listed)}`,
  ];
  const kinds = ["node", node.result && "result", (unkept || node.rule === "none") && "uncovered"];
  return html("div", { class: kinds.filter(Boolean).join(" ") },
    html("code", {}, node.step),
    html("div", { class: "cover" },
      RULES[node.rule], unkept && " content not kept", node.views.map(chip)),
    aside(remarks.filter(Boolean).join(" · ")));
}

export function drawTree({ nodes, verdict }) {
  const viewNames = [...new Set(nodes.flatMap((node) => node.views))];
  const branch = (node, index) => {
    const edge = node.optional ? "optional" : node.step.startsWith("//") ? "descendant" : "child";
    return html("li", { class: edge }, box(node, verdict === "hit", viewNames), childrenOf(index));
  };
  const childrenOf = (parent) => {
    const branches = nodes.flatMap((node, i) => (node.parent === parent ? [branch(node, i)] : []));
    return branches.length > 0 && html("ul", {}, branches);
  };
  return html("div", { class: "tree" }, childrenOf(null));
}

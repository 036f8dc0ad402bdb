// Makes elements. A child that is a string becomes text, so nothing here can make markup of it.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter(Boolean));
  return element;
}

// Children may come in arrays. Those that are false or missing are left out.
export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export const badge = (word) => html("span", { class: `badge ${word}` }, word);
export const aside = (text) => html("small", {}, text);
export const trouble = (text) => html("span", { class: "trouble" }, text);

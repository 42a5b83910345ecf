"use strict";
// Builds elements. Strings become text nodes, so users' text is never read as markup.

function fillElement(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.replace(/^on/, ""), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value !== undefined && value !== null) element.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if (child) element.append(child);
  return element;
}

/** An HTML element. Functions among the attributes are listeners; falsy children are left out. */
function html(tag, attributes = {}, ...children) {
  return fillElement(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fillElement(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function setChildren(element, ...children) {
  element.replaceChildren();
  fillElement(element, {}, children);
}

/** A note that follows the pointer and stays inside its positioned parent. */
class Tooltip {
  constructor(parent) {
    this.element = parent.appendChild(html("div", { class: "pw-tooltip", role: "tooltip", hidden: "" }));
  }

  show(x, y, heading, lines) {
    const { element } = this;
    setChildren(
      element,
      html("b", {}, heading),
      lines.map((line) => line && html("div", {}, line)),
    );
    element.hidden = false;
    const beside = (at, size, room) => Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14);
    const left = beside(x, element.offsetWidth, element.parentNode.clientWidth);
    const top = beside(y, element.offsetHeight, element.parentNode.clientHeight);
    element.style.transform = `translate(${Math.round(left)}px, ${Math.round(top)}px)`;
  }

  hide() {
    this.element.hidden = true;
  }
}

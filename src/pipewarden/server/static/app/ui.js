// The pieces that views are made of.

const postponed = new Map();
let pressed = null;
let fieldCount = 0;

document.addEventListener("pointerdown", ({ target }) => (pressed = target.closest(".button")));
for (const type of ["pointerup", "pointercancel", "contextmenu"]) {
  document.addEventListener(type, () => {
    pressed = null;
    setTimeout(() => postponed.forEach((content, root) => redraw(root, content)));
  });
}

/** The value of an attribute such as `disabled`. */
export const flag = (on) => (on ? "" : null);
export const note = (...content) => html("p", { class: "note" }, content);
export const badge = (text, tone = "") => html("span", { class: `badge ${tone}` }, text);
export const row = (...content) => html("div", { class: "row" }, content);
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** The server's words, with options named as in forms and not as on the command line. */
export function withoutDashes(text) {
  return text.replace(/(?<=^|[ (])--([a-z][a-z-]*)/g, (_, name) => `“${name.replaceAll("-", " ")}”`);
}

export function when(time) {
  return new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
}

/** An SI amount in the model's own unit. `units` is that of the map. */
export function amount(value, units, suffix = "lps") {
  const { unit, factor } = units[suffix];
  if (value === null) return NO_VALUE;
  const shown = value / factor;
  return `${Math.abs(shown) >= 1000 ? whole(shown) : formatNumber(Number(shown.toFixed(5)), 3)} ${unit}`;
}

export const whole = (value) => (value === null ? NO_VALUE : Math.round(value).toLocaleString("en"));

export function listed(names, most = 4) {
  const rest = names.length - most;
  return names.slice(0, most).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
}

/** While `action` runs, further clicks are ignored. If it fails, that is said. */
export function button(label, action, { kind = "", ...attributes } = {}) {
  const onclick = async ({ currentTarget, detail: clicks }) => {
    // The second half of a double click may land on another button, once the first has changed a list.
    if (currentTarget.ariaBusy || clicks > 1) return;
    currentTarget.ariaBusy = "true";
    try {
      await action();
    } catch (error) {
      complain(error);
    } finally {
      currentTarget.ariaBusy = null;
    }
  };
  const key = attributes["aria-label"] ?? label;
  return html("button", { type: "button", class: `button ${kind}`, "data-key": key, onclick, ...attributes }, label);
}

export function link(label, href, { kind = "", ...attributes } = {}) {
  return html("a", { href, class: `button ${kind}`, "data-key": `${label} ${href}`, ...attributes }, label);
}

/** A few buttons of which one is pressed. `options` are [value, label] pairs. */
export function choices(label, options, chosen, onChoose) {
  const one = ([value, text]) => button(text, () => onChoose(value), { "aria-pressed": value === chosen });
  return html("div", { class: "choices", role: "group", "aria-label": label }, options.map(one));
}

export function field(label, control, help = "") {
  const id = (control.id ||= `field-${++fieldCount}`);
  if (help) control.setAttribute("aria-describedby", `${id}-help`);
  const parts = [html("label", { for: id }, label), control];
  const isTick = control.type === "checkbox";
  return html(
    "div",
    { class: isTick ? "field tick" : "field" },
    isTick ? parts.reverse() : parts,
    help && html("small", { id: `${id}-help` }, help),
  );
}

export const input = (name, attributes = {}) => html("input", { name, autocomplete: "off", ...attributes });
export const tick = (name, checked = false) => input(name, { type: "checkbox", checked: flag(checked) });
export const textarea = (name, text = "", attributes = {}) => html("textarea", { name, rows: 2, ...attributes }, text);
export const linesOf = (text) =>
  text
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);

export function select(name, options, chosen = "", attributes = {}) {
  const one = ([value, text]) => html("option", { value, selected: flag(String(value) === String(chosen)) }, text);
  return html("select", { name, ...attributes }, options.map(one));
}

export function section(title, count, ...content) {
  return html(
    "section",
    { "aria-label": title },
    html("h3", {}, title, count !== null && badge(whole(count))),
    content,
  );
}

export function fold(title, count, content, open = false) {
  const summary = html("summary", { "data-key": `fold ${title}` }, title, count !== null && badge(whole(count)));
  return html("details", { class: "fold", "data-fold": title, open: flag(open) }, summary, content);
}

export const bullets = (texts) =>
  html(
    "ul",
    { class: "bullets" },
    texts.map((text) => html("li", {}, withoutDashes(text))),
  );

/** `tone` is "info", "warning" or "error". */
export function notice(tone, ...content) {
  return html("div", { class: `notice ${tone}`, role: tone === "error" ? "alert" : null }, content);
}

export function pairs(entries) {
  const pair = ([name, value]) => [html("dt", {}, name), html("dd", {}, value)];
  return html("dl", { class: "pairs" }, entries.filter(Boolean).map(pair));
}

export function findingList(findings) {
  const entry = ({ severity, file, line, message, mend }) =>
    html(
      "li",
      {},
      badge(severity, severity),
      html(
        "div",
        {},
        (file || line) && html("b", {}, [file, line && `line ${line}`].filter(Boolean).join(", ")),
        html("p", {}, withoutDashes(message)),
        mend && note(withoutDashes(mend)),
      ),
    );
  return html("ul", { class: "findings" }, findings.map(entry));
}

export function failure(error, retry = null) {
  if (error.status === undefined) console.error(error);
  const content = error.findings?.length ? findingList(error.findings) : html("p", {}, error.message);
  return notice("error", content, retry && ![404, 422].includes(error.status) && button("Try again", retry));
}

export const loading = (text) => html("p", { class: "state loading", role: "status" }, text);
export const empty = (title, ...content) => html("div", { class: "state" }, html("h3", {}, title), content);

/** An error stays until it is dismissed. */
export function toast(text, tone = "info") {
  const element = html("div", { class: `toast ${tone}` }, html("p", {}, text));
  element.append(button("×", () => element.remove(), { kind: "quiet", "aria-label": "Dismiss" }));
  document.getElementById("toasts").replaceChildren(element);
  if (tone !== "error") setTimeout(() => element.remove(), 5000);
}

export function complain(error) {
  if (error.status === undefined) console.error(error);
  if (error.status !== 401) toast(error.message, "error");
}

/** Replaces the content, keeping the keyboard's place and what is unfolded. */
export function redraw(root, ...content) {
  // Replacing a button between its press and its release would swallow the click.
  if (pressed && root.contains(pressed)) return void postponed.set(root, content);
  postponed.delete(root);
  const hadFocus = root.contains(document.activeElement);
  const key = document.activeElement?.dataset.key;
  const folds = () => [...root.querySelectorAll("[data-fold]")];
  const wasOpen = new Map(folds().map(({ dataset, open }) => [dataset.fold, open]));
  setChildren(root, content);
  for (const details of folds()) details.open = wasOpen.get(details.dataset.fold) ?? details.open;
  if (!hadFocus) return;
  const same = [...root.querySelectorAll("[data-key]")].find(({ dataset }) => dataset.key === key);
  if (!same) root.tabIndex = -1;
  (same ?? root).focus({ preventScroll: true });
}

/** A form that shows its own progress and faults. `action` gets the form's elements. */
export function form(content, label, action, { kind = "primary", beside = null, busy = "" } = {}) {
  const outcome = html("div", { class: "outcome" });
  const submit = html("button", { class: `button ${kind}` }, label);
  const onsubmit = async (event) => {
    event.preventDefault();
    if (submit.ariaBusy) return;
    submit.ariaBusy = "true";
    setChildren(outcome, busy && loading(busy));
    try {
      await action(element.elements);
      setChildren(outcome);
    } catch (error) {
      setChildren(outcome, failure(error));
      outcome.scrollIntoView({ block: "nearest" });
      // What was typed stays to be read, but it is based on a version that is gone.
      submit.disabled = error.status === 409;
    } finally {
      submit.ariaBusy = null;
    }
  };
  const element = html("form", { onsubmit }, content, outcome, row(submit, beside));
  element.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);
  return element;
}

/** A form in a dialog, which closes once `action` has succeeded. */
export function ask(title, content, label, action, options = {}) {
  const dialog = html("dialog", { "aria-label": title, onclose: () => dialog.remove() }, html("h2", {}, title));
  const submitted = async (elements) => {
    await action(elements);
    dialog.close();
  };
  dialog.append(form(content, label, submitted, { ...options, beside: button("Cancel", () => dialog.close()) }));
  document.body.append(dialog);
  dialog.showModal();
  if (options.kind === "danger") dialog.querySelector(".row").lastChild.focus();
}

export function confirmDelete(name, consequence, action) {
  ask(`Delete ${name}?`, html("p", {}, `${consequence} This cannot be undone.`), "Delete", action, { kind: "danger" });
}

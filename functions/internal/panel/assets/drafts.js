// Edits in one form outlive the saving of another on the same page.

/** @typedef {{name: string, value: string, checked: boolean}} Entry */
/** @typedef {HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement} Input */

const key = "drafts";

/**
 * @param {Element} control
 * @returns {Input[]}
 */
function inputsOf(control) {
  return /** @type {Input[]} */ ([...control.querySelectorAll("[name]:not([type=password])")]);
}

/** @param {Element} control */
function entriesOf(control) {
  return inputsOf(control).map((input) => ({ name: input.name, value: input.value, checked: "checked" in input && input.checked }));
}

/** @param {Element} control */
function shownBy(control) {
  return JSON.stringify(entriesOf(control).filter((entry) => entry.value));
}

/**
 * Keeps the edits of all forms but one, with the values that they replace.
 * @param {EventTarget | null} sent
 * @param {Map<Element, string>} drawn what each control showed when the page came
 */
function stash(sent, drawn) {
  /** @type {Record<string, Entry[]>} */
  const controls = {};
  /** @type {string[]} The inputs that an edited choice fills in, whatever they show now. */
  const filled = [];
  for (const [control, shown] of drawn) {
    const isEdited = control.hasAttribute("data-edited") || shownBy(control) !== shown || inputsOf(control).some((input) => filled.includes(input.name));
    const fills = isEdited && control.querySelector("[data-fills]")?.getAttribute("data-fills");
    if (fills) filled.push(...Object.values(JSON.parse(fills)).flatMap(Object.keys));
    if (isEdited && control.closest("form") !== sent) controls[control.getAttribute("data-control") ?? ""] = entriesOf(control);
  }
  sessionStorage.setItem(key, JSON.stringify({ path: location.pathname, controls }));
}

/**
 * Types into a control again. A price list grows a row with each that is filled.
 * @param {Element} control
 * @param {Entry[]} entries
 */
function retype(control, entries) {
  for (let i = 0; i < inputsOf(control).length; i++) {
    const input = inputsOf(control)[i];
    const { value, checked } = entries[i] ?? { value: "", checked: false };
    if (input instanceof HTMLInputElement && ["checkbox", "radio"].includes(input.type)) input.checked = checked;
    else if (input.value === value) continue;
    else input.value = value;
    for (const type of ["input", "change"]) input.dispatchEvent(new Event(type, { bubbles: true }));
  }
}

/**
 * Says that an edit could not be put back.
 * @param {Entry[]} entries
 */
function reportLost(entries) {
  const typed = entries.filter((entry) => !entry.name.startsWith("was.")).map((entry) => entry.value).join(" ");
  const notice = Object.assign(document.createElement("p"), { className: "notice", role: "alert", textContent: `${document.body.dataset.lost} ${typed}` });
  document.querySelector("main")?.prepend(notice);
}

/** Puts back what was kept, unless the page has only a question or a secret, after which the forms return. */
export function keepDrafts() {
  if (document.querySelector(".question, .secret")) return;
  const controls = [...document.querySelectorAll("[data-control]")];
  const drawn = new Map(controls.map((control) => [control, shownBy(control)]));
  document.addEventListener("submit", (event) => stash(event.target, drawn));
  /** @type {{path?: string, controls?: Record<string, Entry[]>}} */
  const kept = JSON.parse(sessionStorage.getItem(key) ?? "{}");
  sessionStorage.removeItem(key);
  for (const [id, entries] of Object.entries(kept.path === location.pathname ? kept.controls ?? {} : {})) {
    const control = controls.find((control) => control.getAttribute("data-control") === id);
    if (control) retype(control, entries);
    else reportLost(entries);
  }
}

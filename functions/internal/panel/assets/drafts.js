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

/**
 * Keeps the edits of all forms but one, with the values that they replace.
 * @param {EventTarget | null} sent
 */
function stash(sent) {
  /** @type {Record<string, Entry[]>} */
  const controls = {};
  for (const control of document.querySelectorAll("[data-edited]")) {
    if (control.closest("form") === sent) continue;
    const entries = inputsOf(control).map((input) => ({ name: input.name, value: input.value, checked: "checked" in input && input.checked }));
    controls[control.getAttribute("data-control") ?? ""] = entries;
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

/** Puts back what was kept, unless the page has only a question or a secret, after which the forms return. */
export function keepDrafts() {
  document.addEventListener("input", (event) => {
    if (event.target instanceof Element) event.target.closest("[data-control]")?.toggleAttribute("data-edited", true);
  });
  if (document.querySelector(".question, .secret")) return;
  document.addEventListener("submit", (event) => stash(event.target));
  /** @type {{path?: string, controls?: Record<string, Entry[]>}} */
  const kept = JSON.parse(sessionStorage.getItem(key) ?? "{}");
  sessionStorage.removeItem(key);
  for (const control of kept.path === location.pathname ? document.querySelectorAll("[data-control]") : []) {
    const entries = kept.controls?.[control.getAttribute("data-control") ?? ""];
    if (entries) retype(control, entries);
  }
}

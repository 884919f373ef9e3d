// Conveniences only: every page works without these scripts.
import { addDaysOnClick, addGradientRamp, addPicker, addSlider, fillOnChoice, growPriceList, proposeResets } from "./inputs.js";
import { keepDrafts } from "./drafts.js";
import { previewMessage, previewTheme, refreshProgress } from "./live.js";

/**
 * Calls enhance for each element that matches a selector.
 * @template {HTMLElement} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {(element: T) => void} enhance
 */
function each(selector, type, enhance) {
  for (const element of document.querySelectorAll(selector)) {
    if (element instanceof type) enhance(element);
  }
}

/** Warns before a link, signing out or the browser itself takes the person away from an edit. */
function guardEdits() {
  let agreed = false;
  const unsaved = () => [...document.querySelectorAll("[data-guard=unsaved]")];
  const mayLeave = () => (agreed = confirm(document.body.dataset.warning));
  each("[data-guard]", HTMLFormElement, (form) => form.addEventListener("input", () => (form.dataset.guard = "unsaved")));
  // Safari on iOS ignores beforeunload, so links and forms ask by themselves.
  document.addEventListener("click", (event) => {
    const link = event.target instanceof Element && event.target.closest("a:not([href^='#'], [target], [download])");
    const opensTab = event.ctrlKey || event.metaKey;
    if (link && !opensTab && unsaved().length > 0 && !mayLeave()) event.preventDefault();
  });
  document.addEventListener("submit", (event) => {
    const staysOnPage = event.target instanceof HTMLFormElement && new URL(event.target.getAttribute("action") ?? "", location.href).pathname === location.pathname;
    // The other forms' edits are kept, apart from a password and from rows that this form rewrites.
    const passwords = [...document.getElementsByTagName("input")].filter((input) => input.type === "password" && input.form !== event.target);
    const keepsEdits = staysOnPage && !event.submitter?.hasAttribute("data-rewrites");
    agreed = !passwords.some((input) => input.value) && (keepsEdits || unsaved().every((form) => form === event.target));
    if (!agreed && !mayLeave()) event.preventDefault();
  });
  addEventListener("beforeunload", (event) => {
    if (!agreed && unsaved().length > 0) event.preventDefault();
    agreed = false;
  });
}

/**
 * Shows one section of a form at a time. All of them are saved together.
 * @param {HTMLElement} list
 */
function switchTabs(list) {
  const tabs = [...list.querySelectorAll("button")];
  const panels = tabs.map((tab) => document.getElementById(tab.getAttribute("aria-controls") ?? ""));
  /** @param {number} chosen */
  const open = (chosen) => {
    tabs.forEach((tab, i) => {
      tab.ariaSelected = String(i === chosen);
      tab.tabIndex = i === chosen ? 0 : -1;
      panels[i]?.classList.toggle("closed", i !== chosen);
    });
    each("[name=tab]", HTMLInputElement, (input) => (input.value = String(chosen)));
    list.scrollLeft = tabs[chosen].offsetLeft - list.offsetLeft - (list.clientWidth - tabs[chosen].offsetWidth) / 2;
  };
  tabs.forEach((tab, i) => {
    tab.addEventListener("click", () => open(i));
    tab.addEventListener("keydown", (event) => {
      const step = { ArrowRight: 1, ArrowLeft: tabs.length - 1 }[event.key];
      if (!step) return;
      const next = (i + step) % tabs.length;
      open(next);
      tabs[next].focus();
    });
  });
  // The list of problems links to fields, which may be in a closed section.
  each(".notice a[href^='#']", HTMLAnchorElement, (link) => link.addEventListener("click", () => {
    open(Math.max(0, panels.findIndex((panel) => panel?.contains(document.getElementById(link.hash.slice(1))))));
  }));
  open(tabs.findIndex((tab) => tab.ariaSelected === "true"));
}

/** @param {HTMLButtonElement} button */
function copyOnClick(button) {
  button.addEventListener("click", async () => {
    const source = document.getElementById(button.dataset.copy ?? "");
    if (!source) return;
    getSelection()?.selectAllChildren(source); // If the clipboard is refused, the text is ready to be copied by hand.
    const copied = await navigator.clipboard?.writeText(source.textContent ?? "").then(() => true, () => false);
    if (copied) button.textContent = button.dataset.copied ?? "";
  });
}

/** @param {HTMLDetailsElement} picker */
function closeWhenLeft(picker) {
  for (const type of ["click", "focusin"]) {
    document.addEventListener(type, (event) => {
      if (event.target instanceof Node && !picker.contains(event.target)) picker.open = false;
    });
  }
}

/** Tells the panel the browser's time zone, if the page was drawn in another. A page that a form has led to is left as it is. */
function tellZone() {
  const drawnIn = document.body.dataset.zone;
  const own = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const address = new URL(location.href);
  const isTold = address.searchParams.get("zone") === own;
  if (!drawnIn || !own || drawnIn === own || isTold) return;
  address.searchParams.set("zone", own);
  location.replace(address);
}

tellZone();
guardEdits();
each("[role=tablist]", HTMLElement, switchTabs);
each("[data-copy]", HTMLButtonElement, copyOnClick);
each(".picker", HTMLDetailsElement, closeWhenLeft);
each(".swatch input", HTMLInputElement, addPicker);
each("[data-moves]", HTMLElement, addDaysOnClick);
each(".slider", HTMLElement, addSlider);
each(".gradient", HTMLFieldSetElement, addGradientRamp);
each(".price-list", HTMLFieldSetElement, growPriceList);
each("[data-fills]", HTMLSelectElement, fillOnChoice);
each("input[name$=trafficLimitBytes]", HTMLInputElement, proposeResets);
each("[data-preview]", HTMLFormElement, previewTheme);
each("[data-message]", HTMLFormElement, previewMessage);
each("[data-refresh]", HTMLElement, refreshProgress);

keepDrafts();

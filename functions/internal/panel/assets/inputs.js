// Pickers and sliders for inputs. The text input always holds the value, since neither can be empty.

const hexColor = /^#[0-9a-f]{6}$/i;

/**
 * Sets an input as typing would.
 * @param {HTMLInputElement} input
 * @param {string} value
 */
function type(input, value) {
  input.value = value;
  input.dispatchEvent(new Event("input", { bubbles: true }));
}

/**
 * Puts a colour picker beside a text input. An empty one shows its default.
 * @param {HTMLInputElement} text
 */
export function addPicker(text) {
  const picker = Object.assign(document.createElement("input"), { type: "color", tabIndex: -1, ariaHidden: "true" });
  const follow = () => {
    const color = text.value || text.placeholder;
    picker.value = hexColor.test(color) ? color : "#ffffff";
    picker.classList.toggle("unset", !hexColor.test(color));
  };
  picker.addEventListener("input", () => type(text, picker.value.toUpperCase()));
  text.addEventListener("input", follow);
  text.before(picker);
  follow();
}

/**
 * Puts a slider in place of a number, unless that has a problem which must be seen.
 * @param {HTMLElement} box
 */
export function addSlider(box) {
  const text = box.querySelector("input");
  if (!text || text.closest("[aria-invalid]")) return;
  const { max, step, scale, unit } = box.dataset;
  const slider = Object.assign(document.createElement("input"), { type: "range", min: "0", max, step, ariaLabel: text.ariaLabel });
  const output = Object.assign(document.createElement("output"), { ariaHidden: "true" });
  const follow = () => {
    slider.value = text.value || "0";
    slider.ariaValueText = output.value = Math.round(slider.valueAsNumber * Number(scale)) + (unit ?? "");
  };
  slider.addEventListener("input", () => type(text, slider.value));
  text.addEventListener("input", follow);
  if (text.id) slider.id = text.id; // The label goes with it.
  text.removeAttribute("id");
  text.hidden = true;
  box.append(slider, output);
  follow();
}

/**
 * Draws a gradient above its stops, and gives a new stop a position.
 * @param {HTMLFieldSetElement} fieldset
 */
export function addGradientRamp(fieldset) {
  const ramp = Object.assign(document.createElement("div"), { className: "ramp" });
  const draw = () => {
    /** @type {{color: string, at: number}[]} */
    const stops = [];
    for (const row of fieldset.querySelectorAll(".stop")) {
      const [color, position] = [...row.querySelectorAll("input")].filter((input) => input.name);
      row.classList.toggle("unused", color.value === "");
      if (color.value && !position.value) return type(position, ["0", "1"][stops.length] ?? "0.5");
      if (hexColor.test(color.value)) stops.push({ color: color.value, at: Number(position.value) });
    }
    const parts = stops.sort((a, b) => a.at - b.at).map((stop) => `${stop.color} ${stop.at * 100}%`);
    ramp.style.background = parts.length > 1 ? `linear-gradient(90deg, ${parts.join()})` : "";
  };
  fieldset.querySelector("legend")?.after(ramp);
  fieldset.addEventListener("input", draw);
  draw();
}

/**
 * Keeps one empty row at the end of a price list, and removes rows on request.
 * @param {HTMLFieldSetElement} fieldset
 */
export function growPriceList(fieldset) {
  const empty = fieldset.lastElementChild?.cloneNode(true);
  fieldset.addEventListener("input", (event) => {
    if (empty && event.target instanceof Node && fieldset.lastElementChild?.contains(event.target)) fieldset.append(empty.cloneNode(true));
  });
  fieldset.addEventListener("click", (event) => {
    const row = event.target instanceof Element && event.target.closest("[data-remove]")?.closest(".price");
    if (!row) return;
    row.nextElementSibling?.querySelector("input")?.focus();
    row.remove();
    fieldset.dispatchEvent(new Event("input", { bubbles: true }));
  });
}

/**
 * Lets buttons add days to a time. One that has passed counts from now.
 * @param {HTMLElement} buttons
 */
export function addDaysOnClick(buttons) {
  buttons.addEventListener("click", (event) => {
    const input = document.getElementById(buttons.dataset.moves ?? "");
    if (!(input instanceof HTMLInputElement && event.target instanceof HTMLButtonElement)) return;
    // The sums are done on the face of the visitor's clock, as if that were UTC.
    const now = Date.now() - new Date().getTimezoneOffset() * 60_000;
    const from = Math.max(Date.parse(input.value + "Z") || 0, now);
    type(input, new Date(from + Number(event.target.value) * 86_400_000).toISOString().slice(0, 16));
  });
}

/**
 * Makes a choice fill in the inputs that follow from it.
 * @param {HTMLSelectElement} choice
 */
export function fillOnChoice(choice) {
  /** @type {Record<string, Record<string, string>>} */
  const fills = JSON.parse(choice.dataset.fills ?? "{}");
  choice.addEventListener("change", () => {
    for (const [name, value] of Object.entries(fills[choice.value] ?? {})) {
      const input = choice.form?.elements.namedItem(name);
      if (input instanceof HTMLInputElement || input instanceof HTMLSelectElement) input.value = value;
    }
  });
}

/**
 * Proposes monthly resets once, when a tariff that had no traffic limit is given one.
 * @param {HTMLInputElement} limit
 */
export function proposeResets(limit) {
  const resets = limit.form?.querySelector("select[name$=trafficReset]");
  if (!(resets instanceof HTMLSelectElement) || !limit.form?.querySelector(".price-list") || parseFloat(limit.value) > 0) return;
  const open = new AbortController();
  resets.addEventListener("change", () => open.abort());
  limit.addEventListener("input", () => {
    if (!(parseFloat(limit.value.replace(",", ".")) > 0)) return;
    if (["", "never"].includes(resets.value)) resets.value = "month";
    open.abort();
  }, { signal: open.signal });
}

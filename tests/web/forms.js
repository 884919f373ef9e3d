// What the test of every form does inside a page.
window.forms = {
  /** The addresses of the panel's pages that this one links to. */
  links: () => [...document.querySelectorAll("a[href^='/panel/']:not([download], #help)")].map((a) => a.pathname)
    .concat([...document.querySelectorAll("[formaction]:not(#export)")].map((button) => button.getAttribute("formaction"))),

  all: () => [...document.forms].filter((form) => form.querySelector("[data-control]")),

  /** A switch that removes a row is left to its own test. */
  controls: (n) => [...forms.all()[n]?.querySelectorAll("[data-control]") ?? []].map((box) => {
    const was = box.querySelector("[name^='was.']");
    return { id: box.dataset.control, path: was.name.slice(4), was: was.value, widget: box.classList[1],
      isSecret: !!box.querySelector("[type=password]"), isRefused: !!box.querySelector("[aria-invalid]") };
  }).filter((c) => !c.path.endsWith(".remove")),

  /** Gives a control the attempt-th of the values that might suit it, and returns that, or null if none is left. */
  change(id, attempt, serial, origin, hwid) {
    const box = document.querySelector(`[data-control="${id}"]`);
    const was = box.querySelector("[name^='was.']").value;
    const inputs = [...box.querySelectorAll("[name]:not([type=hidden])")];
    const type = (input, value) => {
      input[typeof value == "boolean" ? "checked" : "value"] = value;
      for (const kind of ["input", "change"]) input.dispatchEvent(new Event(kind, { bubbles: true }));
      return String(value);
    };
    const color = "#" + (100000 + serial);
    const tries = {
      flag: [() => type(inputs[0], !was)],
      picture: [() => ((radio) => type(radio, true) && radio.value)(inputs.find((radio) => radio.value && radio.value != was))],
      choice: [...inputs[0].options ?? []].filter((o) => o.value && o.value != was).map((o) => () => type(inputs[0], o.value)),
      prices: [() => type(inputs.at(-2), String(13 + serial % 80)) && type(inputs.at(-1), String(700 + serial))],
      stops: [() => type(inputs[2], "#ABCDEF") && type(inputs[0], color)],
      color: [() => type(inputs[0], color)],
      time: ["2031-05-06T07:08", "2026-12-01T07:08"].map((value) => () => type(inputs[0], value)),
    }[box.classList[1]] ?? (["number", "size", "angle"].includes(box.classList[1]) ? ["7", "8"].filter((value) => value != was) : [
      `v${serial}.example`, `v${serial}`, `X-V${serial}: a`, `https://v${serial}.example/a`, `${origin}/v${serial}`, `192.0.2.${serial % 250}`, `${serial}-${serial + 1}`, `${serial}`, "pt-BR",
      `vless://{uuid}@v${serial}.example:443`, `${serial}:AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA`, hwid,
    ]).map((value) => () => type(inputs[0], value));
    return tries[attempt]?.() ?? null;
  },

  /** Marks the button that sends a form. */
  mark(n) {
    const form = forms.all()[n];
    (form.querySelector("button.primary") ?? form.querySelector("button:not([type=button])")).dataset.send = "";
  },
};

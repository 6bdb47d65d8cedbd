// The panel of controls, built from what the camera lists. The tables only order and name what is there.

import { capitalised, clamp, element, rounded, time } from "./text.js";

/** The sections that start open, with their controls' labels. */
const COMMON = {
  Exposure: { ev: "Brightness", exposure_us: "Exposure time", gain: "Gain", ae_metering: "Metering" },
  Focus: { focus: "Focus" },
  Colour: { awb: "Auto white balance", awb_light: "Light", saturation: "Saturation" },
  Picture: { contrast: "Contrast", sharpness: "Sharpness", denoise: "Denoise", tone: "Tone", rotation: "Rotation", mirror: "Mirror" },
};
const OTHERS = [
  [/^(ae|ae_\w+|flicker|frame_rate)$/, "More on exposure"],
  [/^(awb|wb)_/, "More on colour"],
  [/^(af|focus)_/, "More on focus"],
  [/^sim\./, "Simulator"],
  [/\./, "Sensor"],
  [/^/, "More on the picture"],
];
const SLIDER_STEPS = 1000;

/** What a loop has made of a control that is left to it. */
const IN_FORCE = {
  exposure_us: (record) => record.exposure_us,
  gain: (record) => record.gain,
  frame_rate: (record) => 1e6 / record.frame_time_us,
};

function placeOf(name) {
  const common = Object.keys(COMMON).find((title) => Object.hasOwn(COMMON[title], name));
  if (common) return { title: common, label: COMMON[common][name] };
  const words = name.replace(/^.*\.|_us$/g, "").replaceAll("_", " ").replace(/^(ae|af|awb|wb)\b/, (short) => short.toUpperCase());
  return { title: OTHERS.find(([pattern]) => pattern.test(name))[1], label: capitalised(words) };
}

/** Between a control's values and a slider's travel, 0 to 1. Wide ranges go by ratios. */
function scaleOf({ min, max, type }) {
  const byRatio = min >= 0 && max / (min || 1) >= (min ? 16 : 1e4);
  const [there, back] = byRatio ? [Math.log, Math.exp] : [Number, Number];
  const [low, high] = [there(byRatio ? min || 1e-3 : min), there(max)];
  // A round step, so that the slider can come back to 0 or 1.
  const step = type === "int" ? 1 : 10 ** Math.floor(Math.log10((max - min) / 100));
  const tidy = (value) => (byRatio && type !== "int" ? rounded(value) : Number((Math.round(value / step) * step).toFixed(9)));
  return {
    travel: (value) => clamp((there(value) - low) / (high - low), 0, 1) || 0,
    value: (travel) => (travel ? clamp(tidy(back(low + travel * (high - low))), min, max) : min),
  };
}

/** Writes into a field, unless someone is typing there. */
function fill(field, text) {
  if (!field.dataset.typing && field.value !== text) field.value = text;
}

function textField(set, properties) {
  const field = element("input", { type: "text", spellcheck: false, autocapitalize: "off", autocomplete: "off", ...properties });
  field.onfocus = () => (field.dataset.typing = "yes");
  field.onblur = () => delete field.dataset.typing;
  field.onkeydown = ({ key }) => key === "Enter" && field.blur();
  field.onchange = () => set(field.value);
  return field;
}

// Each widget gives its elements, the labelled one first, and a way to show a value.
const WIDGETS = {
  bool(info, set) {
    const box = element("input", { type: "checkbox", role: "switch", onchange: () => set(box.checked) });
    return { parts: [box], show: (value) => (box.checked = value) };
  },

  choice({ choices }, set) {
    const options = choices.map((choice) => new Option(capitalised(choice.replaceAll("_", " ")), choice));
    const menu = element("select", { onchange: () => set(menu.value) }, ...options);
    return { parts: [menu], show: (value) => fill(menu, value) };
  },

  /** Words that it suggests go in a menu, beside the field for anything else, such as a number. */
  text({ choices, name, unit }, set) {
    const field = textField(set, { className: choices ? "" : "wide", placeholder: choices ? unit ?? "number" : "" });
    if (!choices) return { parts: [field], show: (value) => fill(field, String(value)) };
    const words = WIDGETS.choice({ choices }, set);
    words.parts[0].ariaLabel = name;
    words.parts[0].className = "narrow";
    const show = (value) => {
      words.show(String(value));
      fill(field, choices.includes(value) ? "" : String(value));
    };
    return { parts: [field, ...words.parts], show };
  },

  float(info, set) {
    const write = (value) => (info.unit === "us" ? time(value) : `${info.type === "int" ? value : rounded(value)} ${info.unit ?? ""}`.trim());
    const field = textField(set);
    const slider = element("input", { type: "range", max: SLIDER_STEPS, ariaLabel: info.name, hidden: !(info.max > info.min) });
    const auto = element("button", { textContent: "Auto", hidden: !info.auto });
    let isHeld;
    let shown;
    const showTravel = () => slider.style.setProperty("--filled", `${(100 * slider.value) / SLIDER_STEPS}%`);
    slider.oninput = () => {
      const value = scaleOf(info).value(slider.value / SLIDER_STEPS);
      field.value = write(value);
      showTravel();
      set(value);
    };
    slider.onpointerdown = slider.onkeydown = () => (isHeld = true);
    slider.onpointerup = slider.onpointercancel = slider.onblur = () => (isHeld = false);
    auto.onclick = () => set(auto.getAttribute("aria-pressed") === "true" ? clamp(shown ?? 1, info.min, info.max) : "auto");
    const show = (value, record) => {
      const isAuto = info.auto && value === 0;
      shown = isAuto ? record && IN_FORCE[info.name]?.(record) : value;
      auto.setAttribute("aria-pressed", isAuto);
      field.parentElement.classList.toggle("auto", isAuto);
      fill(field, shown === undefined ? "auto" : write(shown));
      if (!isHeld) slider.value = SLIDER_STEPS * scaleOf(info).travel(shown);
      showTravel();
    };
    return { parts: [field, auto, slider], show };
  },
};
WIDGETS.int = WIDGETS.float;

export class Panel {
  #rows = new Map();
  #layout;

  /** `set` takes controls by name, and throws if they are refused. */
  constructor(container, set) {
    Object.assign(this, { container, set });
  }

  /** Ranges change with other controls, and are no reason to build again under someone's finger. */
  describe(controls) {
    const layout = JSON.stringify(controls.map(({ name, type, choices }) => [name, type, choices]));
    if (layout !== this.#layout) this.#build(controls);
    this.#layout = layout;
    for (const info of controls) Object.assign(this.#rows.get(info.name).info, info);
  }

  show(values, record) {
    for (const [name, row] of this.#rows) {
      if (!row.isSending && name in values) row.widget.show(values[name], record);
    }
  }

  #build(controls) {
    this.#rows = new Map(controls.map((info) => [info.name, this.#row(info)]));
    const order = Object.values(COMMON).flatMap(Object.keys);
    const rows = [...this.#rows.values()].sort((a, b) => order.indexOf(a.info.name) - order.indexOf(b.info.name));
    const isGeneral = (title) => title.startsWith("More");
    const others = OTHERS.map(([, title]) => title).sort((a, b) => isGeneral(b) - isGeneral(a));
    const sections = [...Object.keys(COMMON), ...others].flatMap((title) => {
      const own = rows.filter((row) => row.title === title).map((row) => row.element);
      return own.length ? element("details", { open: title in COMMON }, element("summary", {}, title), ...own) : [];
    });
    this.container.replaceChildren(...sections);
  }

  #row(info) {
    const { title, label } = placeOf(info.name);
    const refusal = element("p", { className: "refusal", role: "alert", hidden: true });
    const row = { info, title };
    let wish;
    // A slider moves faster than requests go, so only its newest value waits its turn.
    const set = async (value) => {
      wish = value;
      if (row.isSending) return;
      row.isSending = true;
      for (let sent; sent !== wish; ) {
        sent = wish;
        refusal.textContent = await this.set({ [info.name]: sent }).then(() => "", (error) => error.message);
        refusal.hidden = !refusal.textContent;
      }
      row.isSending = false;
    };
    const takesWordsOrNumbers = info.choices && (info.type !== "choice" || info.min !== undefined);
    row.widget = ((!takesWordsOrNumbers && WIDGETS[info.type]) || WIDGETS.text)(info, set);
    const htmlFor = (row.widget.parts[0].id = `control-${info.name}`);
    const caption = element("label", { htmlFor, title: `${info.name}: ${info.help}` }, label);
    row.element = element("div", { className: "control" }, caption, ...row.widget.parts, refusal);
    return row;
  }
}

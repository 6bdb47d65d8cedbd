// Keeps the page in step with the camera.

import { Panel } from "./controls.js";
import { ask, pageQuery, pause, post } from "./server.js";
import { capitalised, element, find, readArea, rounded, time, writeArea } from "./text.js";
import { Viewer } from "./viewer.js";

/** The daemon signals few of its controls' changes, so the page asks. */
const POLL_INTERVAL_MS = 800;
const POLL_TIMEOUT_MS = 8000;
const MOODS = { settled: "good", focused: "good", searching: "busy", scanning: "busy", limited: "busy", failed: "busy" };

/** The server's last word on the camera. */
let camera;
/** Counts our own changes, so that an answer from before one cannot undo it on the page. */
let changes = 0;
let isLost = false;

const viewer = new Viewer(showRecord, (place) => attempt(aimAt(place)));
const panel = new Panel(find("#controls"), set);

async function set(controls) {
  const { achieved } = await post("controls", controls);
  changes++;
  Object.assign(camera.values, achieved);
  showValues();
}

async function attempt(action) {
  try {
    await action;
  } catch (error) {
    const toast = Object.assign(find("#toast"), { textContent: capitalised(error.message), hidden: false });
    clearTimeout(toast.timer);
    toast.timer = setTimeout(() => (toast.hidden = true), 6000);
  }
}

/** Every loop that has a region gets this one. */
function regions(text) {
  const names = Object.keys(camera.values).filter((name) => /^[a-z]+_region$/.test(name));
  return Object.fromEntries(names.map((name) => [name, text]));
}

async function aimAt(place) {
  if (!camera.may_change) return;
  const side = Math.min(viewer.size.width, viewer.size.height) / 5;
  const { focus } = camera.values;
  await set({
    ...regions(writeArea(viewer.areaAround(place, side, side))),
    ae_metering: "region",
    ...(focus !== undefined && focus !== "continuous" && { focus: "auto" }),
  });
}

async function download(button) {
  button.disabled = true;
  try {
    const response = await ask(`still.${button.dataset.still}`);
    const [, name] = /filename="(.*)"/.exec(response.headers.get("Content-Disposition"));
    const href = URL.createObjectURL(await response.blob());
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } finally {
    button.disabled = false;
  }
}

function showRecord(record) {
  const readings = [
    ["Exposure", record.exposure_us > 0 && time(record.exposure_us)],
    ["Gain", record.gain > 0 && `×${record.gain.toFixed(2)}`],
    ["Frame rate", record.frame_time_us > 0 && `${rounded(1e6 / record.frame_time_us)} fps`],
    ["Metering", record.ae_state],
    ["Light", record.colour_temperature && `${50 * Math.round(record.colour_temperature / 50)} K`],
    ["Flicker", !["off", "none"].includes(record.flicker) && record.flicker.replace("hz", " Hz")],
    ["Focus", record.af_state],
    ["Distance", record.focus !== undefined && (record.focus > 0.02 ? `${rounded(1 / record.focus)} m` : "∞")],
    ["Sharpness", viewer.sharpness?.toFixed(1)],
  ];
  const item = ([name, text]) => {
    const value = element("dd", {}, text);
    value.dataset.mood = MOODS[text] ?? "";
    return element("div", {}, element("dt", {}, name), value);
  };
  find("#readings").replaceChildren(...readings.filter(([, text]) => text).map(item));
  showValues();
  if (!isLost) showHealth();
}

function showValues() {
  const { values, may_change } = camera;
  panel.show(values, viewer.record);
  const region = values.ae_metering === "region" ? readArea(values.ae_region) : undefined;
  viewer.outline(find("#region"), region);
  find("#untap").hidden = !region || !may_change;
  const tapping = viewer.isMagnifying ? "move the magnifier" : may_change && ("focus" in values ? "meter and focus" : "meter there");
  find("#hint").textContent = tapping ? `Tap the picture to ${tapping}` : "";
}

function announce(state, mood, headline, cause = "") {
  Object.assign(find("#state"), { textContent: state }).dataset.mood = mood;
  find("#notice").hidden = !headline;
  find("#notice strong").textContent = headline ?? "";
  find("#notice p").textContent = capitalised(cause);
}

function showHealth() {
  const { state, last_error } = camera;
  if (state === "offline" || state === "recovering") announce(state, "bad", `The camera is ${state}`, last_error);
  else if (viewer.trouble) announce("reconnecting", "bad", "No picture; trying again", viewer.trouble);
  else if (viewer.record) announce("live", "good");
  else announce("waiting", "", "Waiting for the first frame");
}

function showCamera() {
  const { cameras, model, width, height } = camera;
  document.title = `${camera.camera} · bayerd`;
  Object.assign(find("#name"), { textContent: camera.camera, hidden: cameras.length > 1 });
  const menu = Object.assign(find("#cameras"), { hidden: cameras.length < 2 });
  if (String([...menu.options].map((option) => option.value)) !== String(cameras)) {
    menu.replaceChildren(...cameras.map((id) => new Option(id, id, false, id === camera.camera)));
  }
  find("#about").textContent = `${model === camera.camera ? "" : `${model} · `}${width} × ${height}`;
  find("#read-only").hidden = camera.may_change;
  find("#panel").disabled = !camera.may_change;
  panel.describe(camera.controls);
  viewer.setSensor(camera);
  showValues();
  showHealth();
}

async function poll() {
  const before = changes;
  try {
    const answer = await (await ask("state", {}, { signal: AbortSignal.timeout(POLL_TIMEOUT_MS) })).json();
    if (isLost) viewer.restart();
    isLost = false;
    if (changes !== before) return;
    camera = answer;
    showCamera();
  } catch (error) {
    isLost = true;
    announce("reconnecting", "bad", "No camera; trying again", error.message);
  }
}

find("#cameras").onchange = ({ target }) => {
  pageQuery.set("camera", target.value);
  location.search = pageQuery;
};
find("#untap").onclick = () => {
  const usual = camera.controls.find(({ name }) => name === "ae_metering").default;
  attempt(set({ ...regions(""), ae_metering: usual }));
};
find("#reset").onclick = () => confirm("Return every control to its configured value?") && attempt(post("reset", {}).then(poll));
for (const button of document.querySelectorAll("[data-still]")) button.onclick = () => attempt(download(button));

for (;;) {
  if (!document.hidden) await poll();
  await pause(POLL_INTERVAL_MS);
}

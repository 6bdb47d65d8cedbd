// The live picture, and what is drawn over it.

import { drawHistogram, drawPeaks } from "./analysis.js";
import { Stream, pageQuery } from "./server.js";
import { clamp, find, writeArea } from "./text.js";

/** Pages keep to a few widths, so that they share their frames. */
const WIDTHS = [640, 960, 1280, 1920];
const ANALYSIS_INTERVAL_MS = 150;

function paint(canvas, bitmap) {
  const { width, height } = bitmap;
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  canvas.getContext("2d").drawImage(bitmap, 0, 0);
}

export class Viewer {
  /** Of the newest frame. */
  record;
  /** The focus aid's figure, while that is on. */
  sharpness;
  /** Why the stream has stopped, if it has. */
  trouble;
  #sensor;
  #analysed = 0;
  #centre = { x: 0.5, y: 0.5 };
  #stream = new Stream(this.#show.bind(this), (error) => (this.trouble = error.message));
  #closeUp = new Stream((bitmap) => paint(find("#magnifier canvas"), bitmap), () => {});

  /** `onTap` gets a place in the picture, from 0 to 1 each way. */
  constructor(onRecord, onTap) {
    this.onRecord = onRecord;
    for (const name of ["peaks", "magnifier"]) {
      find(`#toggle-${name}`).onclick = ({ currentTarget }) => {
        currentTarget.setAttribute("aria-pressed", find(`#${name}`).hidden);
        find(`#${name}`).hidden ^= true;
        this.#plan();
      };
    }
    find("#full-screen").hidden = !document.fullscreenEnabled;
    find("#full-screen").onclick = () => find("#stage").requestFullscreen();
    find("#frame").onclick = ({ currentTarget, clientX, clientY }) => {
      const { left, top, width, height } = currentTarget.getBoundingClientRect();
      this.#centre = { x: (clientX - left) / width, y: (clientY - top) / height };
      if (this.isMagnifying) this.#plan();
      else if (this.record) onTap(this.#centre);
    };
    document.addEventListener("visibilitychange", () => this.#plan());
    new ResizeObserver(() => this.#plan()).observe(find("#frame"));
  }

  get isMagnifying() {
    return !find("#magnifier").hidden;
  }

  /** The whole upright picture, in the sensor's pixels. */
  get size() {
    const { width, height } = this.#sensor;
    const isTurned = this.record && this.record.width > this.record.height !== width > height;
    return isTurned ? { width: height, height: width } : { width, height };
  }

  setSensor({ width, height }) {
    this.#sensor = { width, height };
    this.#plan();
  }

  restart() {
    this.#stream.restart();
    this.#closeUp.restart();
  }

  /** An area of this size around a place, kept within the picture. */
  areaAround(place, wantedWidth, wantedHeight) {
    const whole = this.size;
    const [width, height] = [Math.min(wantedWidth, whole.width), Math.min(wantedHeight, whole.height)].map(Math.round);
    const x = clamp(Math.round(place.x * whole.width - width / 2), 0, whole.width - width);
    const y = clamp(Math.round(place.y * whole.height - height / 2), 0, whole.height - height);
    return { width, height, x, y };
  }

  /** Lays a box over an area of the picture, or hides it. */
  outline(box, area) {
    box.hidden = !area;
    if (!area) return;
    const across = (pixels) => `${(100 * pixels) / this.size.width}%`;
    const down = (pixels) => `${(100 * pixels) / this.size.height}%`;
    Object.assign(box.style, { left: across(area.x), top: down(area.y), width: across(area.width), height: down(area.height) });
  }

  /** Asks for what the page now shows, and for nothing while it is out of sight: the camera can sleep. */
  #plan() {
    if (!this.#sensor) return;
    const frame = find("#frame").getBoundingClientRect();
    const width = WIDTHS.find((step) => step >= frame.width * Math.min(devicePixelRatio, 2)) ?? WIDTHS.at(-1);
    const [size, quality, rate] = ["size", "quality", "rate"].map((key) => pageQuery.get(key));
    const fitting = width < this.size.width ? `${width}x0` : undefined;
    this.#stream.follow(document.hidden ? undefined : { size: size ?? fitting, quality, rate });

    // A small sensor is enlarged on the page already, so its pixels are shown larger still.
    const zoom = Math.max(1, Math.round((2 * frame.width) / this.size.width));
    const side = Math.max(8, (0.5 * Math.min(frame.width, 1.2 * frame.height)) / zoom);
    const area = this.isMagnifying ? this.areaAround(this.#centre, side, side) : undefined;
    this.outline(find("#magnified"), area);
    this.#closeUp.follow(area && !document.hidden ? { crop: writeArea(area), quality: 95, rate } : undefined);
    if (!area) return;
    Object.assign(find("#magnifier canvas").style, { width: `${area.width * zoom}px`, height: `${area.height * zoom}px` });
    find("#magnifier figcaption").textContent = zoom > 1 ? `1:1, shown ×${zoom}` : "1:1";
    find("#magnifier").classList.toggle("left", this.#centre.x > 0.5);
  }

  #show(bitmap, record) {
    Object.assign(this, { record, trouble: undefined });
    paint(find("#picture"), bitmap);
    document.body.style.setProperty("--shape", bitmap.width / bitmap.height);
    if (performance.now() - this.#analysed < ANALYSIS_INTERVAL_MS) return;
    drawHistogram(find("#histogram"), bitmap);
    this.sharpness = find("#peaks").hidden ? undefined : drawPeaks(find("#peaks"), bitmap);
    this.#analysed = performance.now();
    this.onRecord(record);
  }
}

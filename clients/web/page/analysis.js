// The histogram and the focus aid, worked out from the picture on the page.

const BINS = 64;
/** Where all three overlap, they add up to grey. */
const CHANNEL_COLOURS = ["#901c14", "#0c7c24", "#0c1c90"];
/** How far green must bend between neighbouring pixels for an edge to count as sharp. */
const SHARP = 56;

const scratch = document.createElement("canvas").getContext("2d", { willReadFrequently: true });

function pixelsOf(bitmap, widest) {
  const width = Math.min(bitmap.width, widest);
  const height = Math.ceil((bitmap.height * width) / bitmap.width);
  Object.assign(scratch.canvas, { width, height });
  // Averaging would hide small highlights, and blunt the edges.
  scratch.imageSmoothingEnabled = false;
  scratch.drawImage(bitmap, 0, 0, width, height);
  return scratch.getImageData(0, 0, width, height);
}

export function drawHistogram(canvas, bitmap) {
  const { data } = pixelsOf(bitmap, 240);
  const channels = CHANNEL_COLOURS.map(() => new Float32Array(BINS));
  for (let at = 0; at < data.length; at += 4) {
    for (let colour = 0; colour < 3; colour++) channels[colour][(data[at + colour] * BINS) >> 8]++;
  }
  const tallest = Math.max(...channels.map((counts) => Math.max(...counts)));
  const { width, height } = canvas;
  const context = canvas.getContext("2d");
  context.clearRect(0, 0, width, height);
  context.globalCompositeOperation = "lighter";
  channels.forEach((counts, colour) => {
    context.beginPath();
    context.moveTo(0, height);
    // The root keeps a plain wall from flattening all the rest.
    counts.forEach((count, bin) => context.lineTo((bin * width) / (BINS - 1), height * (1 - 0.92 * Math.sqrt(count / tallest))));
    context.lineTo(width, height);
    context.fillStyle = CHANNEL_COLOURS[colour];
    context.fill();
  });
}

/** Marks the sharp edges. Gives a figure that peaks at the best focus, whatever the brightness. */
export function drawPeaks(canvas, bitmap) {
  const { data, width, height } = pixelsOf(bitmap, 1280);
  const marks = new ImageData(width, height);
  const row = 4 * width;
  let [energy, light] = [0, 1];
  for (let y = 1; y < height - 1; y++) {
    for (let x = 1, at = y * row + 5; x < width - 1; x++, at += 4) {
      const bend = 4 * data[at] - data[at - 4] - data[at + 4] - data[at - row] - data[at + row];
      energy += bend * bend;
      light += data[at] * data[at];
      if (Math.abs(bend) > SHARP) marks.data.set([255, 40, 200, 255], at - 1);
    }
  }
  Object.assign(canvas, { width, height }).getContext("2d").putImageData(marks, 0, 0);
  return 100 * Math.sqrt(energy / light);
}

// Making elements, and writing values for people. Words reach the page as text, never as markup.

export const find = (selector) => document.querySelector(selector);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

export const rounded = (number) => (Math.abs(number) >= 100 ? Math.round(number) : Number(number.toPrecision(3)));

/** In a form that the server reads back. */
export function time(microseconds) {
  if (microseconds >= 1e6) return `${rounded(microseconds / 1e6)} s`;
  return microseconds >= 1e3 ? `${rounded(microseconds / 1e3)} ms` : `${rounded(microseconds)} µs`;
}

export const capitalised = (words) => words.charAt(0).toUpperCase() + words.slice(1);

export const writeArea = ({ width, height, x, y }) => `${width}x${height}+${x}+${y}`;

export function readArea(text) {
  const [width, height, x, y] = text?.match(/\d+/g)?.map(Number) ?? [];
  return y === undefined ? undefined : { width, height, x, y };
}

// Talking to bayerd-web. Addresses are relative, so that the page works under a proxy's prefix.

export const pageQuery = new URLSearchParams(location.search);

/** Fetches from the page's camera. A refusal is thrown, with the server's words. */
export async function ask(path, query = {}, options = {}) {
  // Not `location.href`: it may hold a password, which `fetch` refuses.
  const url = new URL(path, location.origin + location.pathname);
  for (const [key, value] of Object.entries({ camera: pageQuery.get("camera"), ...query })) {
    if (value) url.searchParams.set(key, value);
  }
  const response = await fetch(url, options).catch(() => {
    throw new Error("bayerd-web does not answer; check that it runs, and that the network is up");
  });
  if (!response.ok) throw new Error((await response.text()).trim().slice(0, 500));
  return response;
}

export async function post(path, object) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(object) };
  return (await ask(path, {}, options)).json();
}

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** Takes the whole parts off the front of an MJPEG stream's bytes. Gives the last, and what is left. */
function newestPart(bytes) {
  let part;
  for (;;) {
    const start = new TextDecoder("latin1").decode(bytes.subarray(0, 8192));
    const [head, length, record] = /^[^]*?Content-Length: (\d+)[^]*?X-Record: (.*)\r\n\r\n/.exec(start) ?? [];
    const end = head?.length + Number(length);
    if (!(end <= bytes.length)) return [part, bytes];
    part = { jpeg: bytes.subarray(head.length, end), record };
    bytes = bytes.subarray(end);
  }
}

/** A stream that comes back by itself. Frames that arrive while one is being decoded are skipped. */
export class Stream {
  #wish;
  #stop;

  constructor(onFrame, onTrouble) {
    Object.assign(this, { onFrame, onTrouble });
  }

  /** Follows the stream of this query from now on, or none. */
  follow(query) {
    const wish = JSON.stringify(query);
    if (wish === this.#wish) return;
    this.#wish = wish;
    this.#stop?.abort();
    this.#stop = new AbortController();
    if (query) this.#keepReading(query, this.#stop.signal);
  }

  /** A connection that died while the network was away never says so. */
  restart() {
    const query = this.#wish && JSON.parse(this.#wish);
    this.follow(undefined);
    this.follow(query);
  }

  async #keepReading(query, signal) {
    while (!signal.aborted) {
      await this.#read(query, signal).catch((error) => signal.aborted || this.onTrouble(error));
      await pause(1000);
    }
  }

  async #read(query, signal) {
    const reader = (await ask("stream", query, { signal })).body.getReader();
    let bytes = new Uint8Array();
    let waiting;
    let decoding;
    const decode = async () => {
      while (waiting) {
        const { jpeg, record } = waiting;
        waiting = undefined;
        const bitmap = await createImageBitmap(new Blob([jpeg], { type: "image/jpeg" }));
        if (!signal.aborted) this.onFrame(bitmap, JSON.parse(record));
        bitmap.close();
      }
    };
    for (let piece; (piece = (await reader.read()).value); ) {
      const joined = new Uint8Array(bytes.length + piece.length);
      joined.set(bytes);
      joined.set(piece, bytes.length);
      let part;
      [part, bytes] = newestPart(joined);
      waiting = part ?? waiting;
      decoding ??= decode().catch(this.onTrouble).finally(() => (decoding = undefined));
    }
  }
}

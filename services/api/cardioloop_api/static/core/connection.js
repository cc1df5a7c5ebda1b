// One rig's WebSocket, kept open.

const RETRY_MS = 1000;
// Status comes four times a second. A pulled cable closes no socket, so silence has to count as loss.
const SILENCE_MS = 3000;
const GRACE_MS = 500;
const HEADER_BYTES = 16;

/** Calls the listener's `stream`, `status`, `event`, `samples` and `lost` until it is closed. */
export class Connection {
  #url;
  #listener;
  #socket;
  #timer;

  constructor(address, listener) {
    this.#url = address.replace(/^http/, "ws");
    this.#listener = listener;
    this.#open();
  }

  close() {
    clearTimeout(this.#timer);
    this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
  }

  #open() {
    this.#socket = new WebSocket(this.#url);
    this.#socket.binaryType = "arraybuffer";
    this.#socket.onmessage = ({ data }) => this.#receive(data);
    this.#socket.onclose = () => this.#lose();
    this.#expectMore();
  }

  #receive(data) {
    if (typeof data !== "string") {
      this.#listener.samples(decodeSamples(data));
      return;
    }
    const message = JSON.parse(data);
    if (message.type === "status") this.#expectMore();
    if (["stream", "status", "event"].includes(message.type)) this.#listener[message.type](message);
    if (message.type === "source-event") this.#listener.sourceEvent?.(message);
  }

  #expectMore() {
    clearTimeout(this.#timer);
    // In two steps, so that a page that was itself held up first reads what has been waiting.
    this.#timer = setTimeout(() => {
      this.#timer = setTimeout(() => this.#lose(), GRACE_MS);
    }, SILENCE_MS - GRACE_MS);
  }

  #lose() {
    this.close();
    this.#timer = setTimeout(() => this.#open(), RETRY_MS);
    this.#listener.lost();
  }
}

function decodeSamples(buffer) {
  const header = new DataView(buffer);
  const count = header.getUint32(8, true);
  const channels = header.getUint32(12, true);
  const values = new Float32Array(buffer, HEADER_BYTES, count * channels);
  return { timeS: header.getFloat64(0, true), count, channels, values };
}

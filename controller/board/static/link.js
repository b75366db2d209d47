// The link to the controller, and the judgement of whether it is alive.
//
// The page sends its clock, and the controller returns it behind the updates. So a link that is
// slow counts as lost just as one that is silent does, and no two clocks are ever compared.

const LOST_AFTER_MS = 4000;
const PING_MS = 450;
const MAX_ROOM_CHARACTERS = 100;
const RETRY_MS = 1000;
const REQUEST_TIMEOUT_MS = 10000;

export class Refusal extends Error {
  constructor(status, text) {
    super(text);
    this.status = status;
  }
}

export async function request(path, body, timeoutMs = REQUEST_TIMEOUT_MS) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), timeoutMs);
  const post = body && {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  try {
    const response = await fetch(`/board/${path}`, { signal: abort.signal, ...post });
    if (!response.ok) throw new Refusal(response.status, await response.text());
    return await response.json();
  } catch (error) {
    throw error instanceof Refusal ? error : new Refusal(0, "The controller did not answer.");
  } finally {
    clearTimeout(timer);
  }
}

// The wall clock, because the monotonic one may stand still while a device sleeps.
export const msSince = (then) => Math.abs(Date.now() - then);

export class Link {
  room = "";
  // Why the last attempt to connect failed.
  refusal = null;
  #socket = null;
  #asking = false;
  #triedMs = 0;
  #pingedMs = 0;
  #answeredMs = 0;
  #updatedMs = 0;

  constructor(onMessage) {
    this.onMessage = onMessage;
  }

  get live() {
    return Math.max(msSince(this.#answeredMs), msSince(this.#updatedMs)) < LOST_AFTER_MS;
  }

  tick() {
    if (this.#socket && !this.live && msSince(this.#triedMs) > LOST_AFTER_MS) this.close();
    if (!this.#socket && !this.#asking && msSince(this.#triedMs) > RETRY_MS) this.#connect();
    if (msSince(this.#pingedMs) > PING_MS) this.ping();
  }

  ping() {
    if (this.#socket?.readyState !== WebSocket.OPEN) return;
    this.#pingedMs = Date.now();
    this.#socket.send(JSON.stringify({ sent: this.#pingedMs, room: [...this.room].slice(0, MAX_ROOM_CHARACTERS).join("") }));
  }

  close() {
    if (this.#socket) {
      this.#socket.onmessage = this.#socket.onclose = null;
      this.#socket.close();
    }
    this.#socket = null;
    this.#answeredMs = this.#updatedMs = 0;
  }

  async #connect() {
    this.#asking = true;
    try {
      await request("session", null, LOST_AFTER_MS);
      this.refusal = null;
      this.#socket = new WebSocket(`${location.origin.replace("http", "ws")}/board/stream`);
      this.#socket.onopen = () => this.ping();
      this.#socket.onclose = () => this.close();
      this.#socket.onmessage = (event) => this.#receive(event.data);
    } catch (refusal) {
      this.refusal = refusal;
    }
    this.#triedMs = Date.now();
    this.#asking = false;
  }

  #receive(text) {
    try {
      const message = JSON.parse(text);
      this.onMessage(message);
      if (message.type === "pong") this.#answeredMs = message.sent;
      else if (message.type !== "room") this.#updatedMs = Date.now();
    } catch (error) {
      // A change that was not drawn leaves the page wrong, so it starts afresh.
      this.close();
      throw error;
    }
  }
}

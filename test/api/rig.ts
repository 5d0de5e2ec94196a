// A served home, and its API as any other program sees it.
import { readFileSync } from "node:fs";
import { expect, onTestFinished } from "vitest";
import type { Rig } from "../transport/xmpp/rig.js";

export const EVENT = { signals: [{ signalName: "SIMPLE", value: 2 }], dtstart: "+1h", duration: "1h" };

export class Caller {
  constructor(
    readonly rig: Rig,
    /** The default is the home's own, and null is none. */
    readonly secret?: string | null,
  ) {}

  fetch(method, path, body?, { headers, ...options } = {}) {
    const { paths, config } = this.rig.home;
    const secret = this.secret === undefined ? readFileSync(paths.apiToken, "utf8").trim() : this.secret;
    return fetch(`http://127.0.0.1:${config.api.port}${path}`, {
      ...options,
      method,
      body: body instanceof Uint8Array ? body : body && JSON.stringify(body),
      headers: {
        ...(secret && { authorization: `Bearer ${secret}` }),
        ...(body && { "content-type": body instanceof Uint8Array ? "application/xml" : "application/json" }),
        connection: "close",
        ...headers,
      },
    });
  }

  async answer(method, path, body?, headers?) {
    const response = await this.fetch(method, `/v1${path}`, body, { headers });
    return { status: response.status, ...(await response.json()) };
  }

  async ok(method, path, body?, headers?) {
    const response = await this.fetch(method, `/v1${path}`, body, { headers });
    const json = await response.json();
    expect(response.ok, JSON.stringify(json)).toBe(true);
    return json;
  }

  async withToken(name, access, more = {}) {
    return new Caller(this.rig, (await this.ok("POST", "/tokens", { name, access, ...more })).secret);
  }

  /** Reads server-sent events into `frames` until it is closed. */
  async listen(query = "", lastEventID?) {
    const leaving = new AbortController();
    const headers = lastEventID && { "last-event-id": lastEventID };
    const response = await this.fetch("GET", `/v1/changes${query}`, undefined, { headers, signal: leaving.signal });
    const stream = {
      frames: [],
      ended: false,
      close: () => leaving.abort(),
      of: (type) => stream.frames.filter((each) => each.type === type).map(({ data }) => data),
    };
    onTestFinished(stream.close);
    const read = async () => {
      let rest = "";
      for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
        const frames = (rest + text).split("\n\n");
        rest = frames.pop();
        stream.frames.push(...frames.map(frameOf));
      }
    };
    void read()
      .catch(() => {})
      .then(() => Object.assign(stream, { ended: true }));
    await expect.poll(() => stream.frames).not.toEqual([]);
    return stream;
  }
}

export function frameOf(text) {
  const field = (name) => new RegExp(`^${name}: (.*)$`, "m").exec(text)[1];
  return { id: field("id"), type: field("event"), data: JSON.parse(field("data")) };
}

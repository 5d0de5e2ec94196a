import { once } from "node:events";
import { Agent, type ClientRequest, type IncomingMessage, request } from "node:http";
import { Agent as TlsAgent } from "node:https";
import type { Clock } from "../../protocol/clock.js";
import { messageOf } from "../../protocol/errors.js";
import { MINUTE, SECOND } from "../../protocol/time.js";
import { BadBody, readBody } from "../../transport/http/body.js";
import { printable, shorten } from "../../xml/error.js";
import type { Message } from "./message.js";
import type { Subscriber } from "./subscriber.js";

const LONGEST_REASON = 300;

/** Judges a 2xx answer, and gives the reason if it is none the less a refusal. */
export type Accepted = (answer: { status: number; body: Buffer }) => string | undefined;

export interface Failure {
  reason: string;
  /** The start of the answer's text, which may differ each time. */
  excerpt?: string;
  /** In milliseconds. */
  retryAfter?: number;
}

/** A kept connection to one subscriber. With an agent of its own, it follows no redirect and uses no proxy. */
export class Connection {
  private readonly agent: Agent;

  constructor(
    private readonly subscriber: Subscriber,
    private readonly accepted: Accepted | undefined,
    private readonly clock: Clock,
  ) {
    const { url, ca, cert, key } = subscriber;
    const kept = { keepAlive: true, timeout: MINUTE };
    this.agent =
      url.protocol === "https:"
        ? new TlsAgent({ ...kept, ca, cert, key, minVersion: "TLSv1.2", rejectUnauthorized: true })
        : new Agent(kept);
  }

  /** Resolves with nothing if the message was accepted. It never rejects. */
  async post(message: Message, stopping: AbortSignal): Promise<Failure | undefined> {
    const { timeout } = this.subscriber;
    const ending = new AbortController();
    const end = (): void => ending.abort();
    const cancel = this.clock.after(timeout, end);
    stopping.addEventListener("abort", end);
    try {
      return this.judge(...(await this.exchange(message, ending.signal)));
    } catch (error) {
      const late = `It gave no whole answer within ${timeout / SECOND} s.`;
      return { reason: ending.signal.aborted ? late : this.asText(explain(error)) };
    } finally {
      cancel();
      stopping.removeEventListener("abort", end);
    }
  }

  close(): void {
    this.agent.destroy();
  }

  private async exchange(message: Message, signal: AbortSignal): Promise<[IncomingMessage, Buffer]> {
    const outgoing = this.send(message);
    const giveUp = (): void => void outgoing.destroy(new Error("It was given up."));
    signal.addEventListener("abort", giveUp);
    let response: IncomingMessage | undefined;
    try {
      [response] = (await once(outgoing, "response", { signal })) as [IncomingMessage];
      const body = await readBody(response);
      // An answer that ends with its connection seems whole when that is cut here.
      signal.throwIfAborted();
      return [response, body];
    } catch (error) {
      outgoing.destroy();
      // The subscriber may have closed an idle connection just as it was used.
      if (outgoing.reusedSocket && !response && !signal.aborted) return this.exchange(message, signal);
      throw error;
    } finally {
      signal.removeEventListener("abort", giveUp);
    }
  }

  private send({ contentType, headers: given, body }: Message): ClientRequest {
    const { url, token } = this.subscriber;
    const headers = { ...given, "Content-Type": contentType, ...(token && { Authorization: `Bearer ${token}` }) };
    return request(url, { method: "POST", headers, agent: this.agent })
      .on("error", () => {})
      .end(Buffer.from(body));
  }

  private judge({ statusCode: status = 0, headers }: IncomingMessage, body: Buffer): Failure | undefined {
    const retryAfter = delayIn(headers["retry-after"] ?? "", this.clock.now());
    if (status >= 300 && status < 400) return { reason: `It answered ${status}. No redirect is followed.` };
    if (status < 200 || status >= 400)
      return { reason: `It answered ${status}.`, excerpt: this.asText(body.toString()), retryAfter };
    const refusal = this.accepted?.({ status, body });
    return refusal === undefined ? undefined : { reason: this.asText(refusal), retryAfter };
  }

  /** An error page may repeat the request, with its secrets. */
  private asText(peers: string): string {
    const { token, url } = this.subscriber;
    let text = peers;
    for (const secret of [token, url.search.slice(1)]) if (secret) text = text.replaceAll(secret, "***");
    return printable(shorten(text.replace(/\s+/g, " ").trim(), LONGEST_REASON));
  }
}

/** RFC 9110, 10.2.3: seconds, or a date. */
function delayIn(retryAfter: string, now: number): number | undefined {
  const delay = /^\d+$/.test(retryAfter) ? Number(retryAfter) * SECOND : Date.parse(retryAfter) - now;
  return delay > 0 ? delay : undefined;
}

function explain(error: unknown): string {
  if (error instanceof BadBody) return `Its answer is refused. ${error.message}`;
  // OpenSSL's message also names its own thread and source file.
  const alert = /:SSL routines:[^:]*:([^:]+)/.exec(messageOf(error))?.[1];
  return `The request failed: ${alert ?? messageOf(error)}`.replace(/\.?$/, ".");
}

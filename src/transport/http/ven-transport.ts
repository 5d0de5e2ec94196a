import { setTimeout as sleep } from "node:timers/promises";
import { type BackOff, backOffDelay, SMALL_JITTER } from "../../protocol/clock.js";
import { MINUTE, SECOND } from "../../protocol/time.js";
import { MAX_DOCUMENT_BYTES } from "../../xml/parse.js";
import { Dialler } from "../dialler.js";
import type { DialOptions, PushOptions } from "../options.js";
import { Reconnector } from "../reconnector.js";
import { withoutBrackets } from "../sockets.js";
import { type Profile, type Service, TransportError, type VenListener, type VenTransport } from "../transport.js";
import { checkedTimeout, type Dialled, StatusError } from "./client.js";
import { Contact } from "./contact.js";
import { parseBaseUrl, pathOf } from "./paths.js";
import { PushServer } from "./push-server.js";

/** 7.2.8: a second, give or take a tenth, and doubling. */
const QUIESCE: BackOff = { first: 1.1 * SECOND, longest: MINUTE, jitter: SMALL_JITTER };
/** No server's limit is below this, so a smaller payload that gets 413 is refused for another reason. */
const ALWAYS_ALLOWED = 8 * 1024;
const QUIET_AFTER_WARNING = 10 * MINUTE;

export interface HttpVenOptions extends DialOptions {
  /** The VTN's base address, such as https://vtn.example.com:8443/prefix. Its certificate must name that host. */
  url: string;
  /** Where to connect, if not to that host. */
  host?: string;
  /** Runs a server to which the VTN pushes. Without this the VEN pulls. */
  push?: PushOptions;
  /** Chooses the paths. `Ven` speaks 2.0b, so 2.0a is for a program that writes its own payloads. */
  profile?: Profile;
  /** How long a request may take. The default is 30. */
  timeoutSeconds?: number;
  /** Refuse a push that is chunked, or has any Content-Type but the standard's. */
  strict?: boolean;
  backOff?: BackOff;
}

/** Simple HTTP (7.2) for a VEN. */
export class HttpVenTransport implements VenTransport {
  readonly name = "simpleHttp";
  readonly pulls: boolean;
  readonly timeout: number;
  largestPayload = MAX_DOCUMENT_BYTES;
  private readonly base: URL;
  private readonly dialler: Dialler;
  private readonly server: PushServer | undefined;
  private readonly backOff: BackOff;
  private readonly requestTimeout: number;
  private reconnector: Reconnector<Contact> | undefined;
  /** Since the VTN last took a request: how often it has been too busy, and until when it is left alone. */
  private refusals = 0;
  private quietUntil = 0;

  constructor(private readonly options: HttpVenOptions) {
    const { url, push, timeoutSeconds = 30, backOff = QUIESCE } = options;
    this.base = parseBaseUrl(url);
    this.dialler = new Dialler(options);
    const vtn = { host: withoutBrackets(this.base.hostname), dialler: this.dialler };
    this.server = push && new PushServer({ ...options, ...push, host: push.host, url: push.url }, vtn);
    this.pulls = !push;
    this.backOff = backOff;
    this.requestTimeout = checkedTimeout(timeoutSeconds);
    this.timeout = this.requestTimeout + backOff.longest;
  }

  get address(): string | undefined {
    const contact = this.reconnector?.link;
    return contact && this.server?.addressFor(contact.localAddress);
  }

  async start(listener: VenListener): Promise<void> {
    let warnedAt = Number.NEGATIVE_INFINITY;
    const refused = (reason: string): void => {
      if (performance.now() - warnedAt < QUIET_AFTER_WARNING) return;
      warnedAt = performance.now();
      listener.warning?.(`A client of the push port was refused. If it is the VTN, no push arrives. ${reason}`);
    };
    await this.server?.start((bytes, reply) => listener.receive(bytes, reply), refused);
    this.reconnector = new Reconnector({
      backOff: this.backOff,
      open: async (signal) => new Contact(await this.dial(signal)),
      up: () => listener.connected(),
      down: (reason) => listener.disconnected(reason),
    });
  }

  async send(service: Service, bytes: Uint8Array, signal: AbortSignal): Promise<Uint8Array | undefined> {
    const pause = this.quietUntil - performance.now();
    if (pause > 0) await sleep(pause, undefined, { signal }).catch(() => {});
    const contact = this.reconnector?.link;
    if (!contact || contact.isEnded) throw new TransportError("unreachable", "The VEN is not connected.");
    const url = new URL(this.base);
    url.pathname = pathOf(url.pathname, service, this.options.profile);
    const limit = new AbortController();
    const end = (): void => limit.abort();
    const timer = setTimeout(end, this.requestTimeout);
    if (signal.aborted) end();
    signal.addEventListener("abort", end);
    const dial = async (dialSignal: AbortSignal): Promise<Dialled> => {
      if (contact.isEnded) throw new Error("The connection was ended.");
      return contact.takeFirst() ?? this.dial(dialSignal);
    };
    try {
      const answer = await contact.client.post({ url, bytes, pool: "VTN", dial, signal: limit.signal });
      contact.isUnproven = false;
      this.refusals = 0;
      return answer;
    } catch (error) {
      if (error instanceof StatusError) throw this.refused(error, bytes.length);
      const isCutOff = error instanceof TransportError && error.code !== "malformed" && !signal.aborted;
      if (isCutOff) contact.destroy(error);
      throw error;
    } finally {
      clearTimeout(timer);
      signal.removeEventListener("abort", end);
    }
  }

  /** Our VTN takes a second poll on one connection as that sign. */
  disown(): void {
    this.reconnector?.link?.client.closeIdle();
  }

  async stop(): Promise<void> {
    await this.reconnector?.stop();
    await this.server?.stop();
  }

  private async dial(signal: AbortSignal): Promise<Dialled> {
    const host = withoutBrackets(this.base.hostname);
    const plain = await this.dialler.connect(this.options.host ?? host, Number(this.base.port || 443), signal);
    return { plain, socket: await this.dialler.secure(plain, host, signal) };
  }

  /** 7.2.6: a VTN that is busy is left alone, by every kind of request. */
  private refused(error: StatusError, size: number): TransportError {
    if (error.status === 413 && size > ALWAYS_ALLOWED) {
      // A payload that was already over the guess is one that cannot be split.
      if (size > this.largestPayload) return new TransportError("malformed", error.message);
      this.largestPayload = Math.max(ALWAYS_ALLOWED, Math.floor(size / 2));
    } else if (!error.isFinal) {
      const pause = Math.max(backOffDelay(this.backOff, this.refusals++), error.retryAfter ?? 0);
      this.quietUntil = performance.now() + Math.min(pause, this.backOff.longest);
    }
    return error;
  }
}

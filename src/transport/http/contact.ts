import type { Closable } from "../reconnector.js";
import { type Dialled, HttpClient } from "./client.js";

/** Shorter than our VTN keeps an idle connection. */
const IDLE = 75_000;

/** HTTP has no standing connection. This is a stretch of time, from a handshake until a request fails to get through. */
export class Contact implements Closable {
  readonly client = new HttpClient(IDLE);
  readonly closed: Promise<Error>;
  readonly localAddress: string;
  isUnproven = true;
  isEnded = false;
  private first: Dialled | undefined;
  private markClosed: (reason: Error) => void = () => {};

  constructor(first: Dialled) {
    this.first = first;
    this.localAddress = first.plain.localAddress ?? "";
    first.socket.on("error", () => {});
    this.closed = new Promise((resolve) => {
      this.markClosed = resolve;
    });
  }

  /** The handshake's own connection, for the first request. */
  takeFirst(): Dialled | undefined {
    const { first } = this;
    this.first = undefined;
    return first?.socket.destroyed ? undefined : first;
  }

  async close(): Promise<void> {
    this.destroy(new Error("The transport was stopped."));
  }

  destroy(reason: Error): void {
    this.isEnded = true;
    this.takeFirst()?.socket.destroy();
    this.client.destroy();
    this.markClosed(reason);
  }
}

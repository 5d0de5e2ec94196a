import type { Socket } from "node:net";

/** Ends an attempt early if the server has sent nothing at all. One that is only slow keeps the attempt's whole time. */
export class SilenceWatch {
  private readonly ending = new AbortController();
  readonly signal = this.ending.signal;
  private readonly timer: NodeJS.Timeout | undefined;
  private readonly follow = (): void => this.ending.abort(this.attempt.reason);
  private hasSpoken = (): boolean => false;

  /** `patience` is in milliseconds. Without it, `signal` only follows `attempt`. */
  constructor(
    private readonly attempt: AbortSignal,
    patience: number | undefined,
  ) {
    attempt.throwIfAborted();
    attempt.addEventListener("abort", this.follow);
    if (patience === undefined) return;
    this.timer = setTimeout(() => {
      if (!this.hasSpoken()) this.ending.abort(new Error(`The server sent nothing for ${patience / 1000} s.`));
    }, patience);
  }

  listenTo(socket: Socket): void {
    // A proxy's answer has been counted already.
    const before = socket.bytesRead;
    this.hasSpoken = () => socket.bytesRead > before;
  }

  stop(): void {
    clearTimeout(this.timer);
    this.attempt.removeEventListener("abort", this.follow);
  }
}

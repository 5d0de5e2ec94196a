// What replicas tell each other beside the store: things that a single VTN keeps only in memory.
import type { Sharing } from "../sharing.js";

export type Send<Body> = (body: Body, to?: string) => void;

/** Something of which a newcomer needs the whole, and from which a leaver's part goes. */
export interface Mirrored {
  tell(to: string): void;
  forget?(from: string): void;
}

/** Messages by topic. With no other replica, nothing is sent. */
export class Post {
  private readonly others = new Set<string>();
  private readonly receivers = new Map<string, (from: string, body: never) => void>();
  private readonly mirrored: Mirrored[] = [];
  private readonly ask = this.topic<null>("ask", (from) => this.tellAll(from));

  constructor(private readonly sharing: Sharing | undefined) {}

  get hasOthers(): boolean {
    return this.others.size > 0;
  }

  /** With this one. */
  get replicas(): number {
    return this.others.size + 1;
  }

  topic<Body>(name: string, receive: (from: string, body: Body) => void): Send<Body> {
    this.receivers.set(name, receive);
    return (body, to) => (to !== undefined || this.hasOthers) && this.sharing?.send([name, body], to);
  }

  mirror(mirrored: Mirrored): void {
    this.mirrored.push(mirrored);
  }

  receive(from: string, message: unknown): void {
    const [name, body] = message as [string, never];
    this.receivers.get(name)?.(from, body);
  }

  /** A newcomer hears nothing while it loads, so each of the two both tells and asks when it first sees the other. */
  othersChanged(joined: readonly string[], gone: readonly string[]): void {
    for (const name of gone) {
      this.others.delete(name);
      for (const each of this.mirrored) each.forget?.(name);
    }
    for (const name of joined) {
      this.others.add(name);
      this.tellAll(name);
      this.ask(null, name);
    }
  }

  private tellAll(to: string): void {
    for (const each of this.mirrored) each.tell(to);
  }
}

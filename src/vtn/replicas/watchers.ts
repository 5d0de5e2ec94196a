import type { Notifier } from "../../protocol/notifier.js";
import type { VtnNotifications } from "../context.js";
import { Claims } from "./claims.js";
import type { Post, Send } from "./post.js";

type Name = keyof VtnNotifications;
type Listener = (value: never) => unknown;

/** Listeners to what happens at any replica. A replica sends only what another has asked for. */
export class Watchers {
  /** By their interest: a notification's name, and after a space perhaps a venID. */
  private readonly listeners = new Map<string, Set<Listener>>();
  private readonly stopSending = new Map<string, () => void>();
  private readonly interests: Claims;
  private readonly send: Send<[interest: string, value: unknown]>;

  constructor(
    private readonly notifier: Notifier<VtnNotifications>,
    post: Post,
  ) {
    this.send = post.topic("notification", (_, [interest, value]) => {
      for (const listener of [...(this.listeners.get(interest) ?? [])])
        notifier.call(nameIn(interest), listener, value as never);
    });
    this.interests = new Claims(post, "interests", {
      own: () => this.listeners.keys(),
      changing: (interest, apply) => {
        apply();
        this.serve(interest);
      },
    });
  }

  /** Returns a function that removes the listener. */
  on(name: Name, listener: Listener, venID: string | undefined): () => void {
    const interest = venID === undefined ? name : `${name} ${venID}`;
    const stopHere = this.listenHere(interest, listener);
    // Each replica tells of the whole fleet's presence by itself.
    if (name === "presence") return stopHere;
    const listeners = this.listeners.get(interest) ?? new Set();
    this.listeners.set(interest, listeners.add(listener));
    this.interests.announce(interest, true);
    return () => {
      stopHere();
      if (!listeners.delete(listener) || listeners.size > 0) return;
      this.listeners.delete(interest);
      this.interests.announce(interest, false);
    };
  }

  private serve(interest: string): void {
    this.stopSending.get(interest)?.();
    this.stopSending.delete(interest);
    if (!this.interests.elsewhere(interest)) return;
    this.stopSending.set(
      interest,
      this.listenHere(interest, (value) => this.send([interest, value])),
    );
  }

  private listenHere(interest: string, listener: Listener): () => void {
    const name = nameIn(interest);
    const venID = interest.slice(name.length + 1);
    return this.notifier.on(name, (value) =>
      venID === "" || ("venID" in value && value.venID === venID) ? listener(value as never) : undefined,
    );
  }
}

const nameIn = (interest: string): Name => interest.split(" ", 1)[0] as Name;

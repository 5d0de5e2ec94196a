import { messageOf } from "./errors.js";

type Listener<T> = (value: T) => unknown;

/** Typed events whose listeners cannot stop the sender: what one throws or rejects with is reported instead. */
export class Notifier<Events> {
  private readonly listeners: { [Name in keyof Events]?: Set<Listener<Events[Name]>> } = {};

  constructor(private readonly report: (error: Error, name: keyof Events) => void) {}

  /** Returns a function that removes the listener. */
  on<Name extends keyof Events>(name: Name, listener: Listener<Events[Name]>): () => void {
    const listeners = this.listeners[name] ?? new Set();
    this.listeners[name] = listeners.add(listener);
    return () => void listeners.delete(listener);
  }

  has(name: keyof Events): boolean {
    return (this.listeners[name]?.size ?? 0) > 0;
  }

  emit<Name extends keyof Events>(name: Name, value: Events[Name]): void {
    for (const listener of [...(this.listeners[name] ?? [])]) this.call(name, listener, value);
  }

  /** Like `emit`, for one listener. */
  call<Value>(name: keyof Events, listener: Listener<Value>, value: Value): void {
    try {
      const result = listener(value);
      if (result) Promise.resolve(result).catch((cause: unknown) => this.failed(name, cause));
    } catch (cause) {
      queueMicrotask(() => this.failed(name, cause));
    }
  }

  private failed(name: keyof Events, cause: unknown): void {
    this.report(new Error(`A listener for "${String(name)}" failed: ${messageOf(cause)}`, { cause }), name);
  }
}

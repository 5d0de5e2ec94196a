// Threads with one queue, in which peers take turns.
import { type Limits, type Task, Thread } from "./thread.js";

export class Lane {
  private readonly threads: Thread[];
  /** By peer, in the order of their turns. */
  private readonly waiting = new Map<string, Task[]>();

  /** `depth` is how many tasks a thread is given ahead, so that it does not wait for a busy main thread. */
  constructor(
    threads: number,
    private readonly depth: number,
    limits: Limits,
  ) {
    this.threads = Array.from({ length: threads }, () => new Thread(limits, () => this.dispatch()));
  }

  add(peer: string, task: Task): void {
    const queue = this.waiting.get(peer);
    if (queue) queue.push(task);
    else this.waiting.set(peer, [task]);
    this.dispatch();
  }

  async end(): Promise<void> {
    await Promise.all(this.threads.map((thread) => thread.end()));
  }

  private dispatch(): void {
    // The loop also visits a peer that it puts back at the end.
    for (const [peer, queue] of this.waiting) {
      // The first with room, so that another thread starts only under load.
      const thread = this.threads.find(({ load }) => load < this.depth);
      if (!thread) return;
      const task = queue.shift();
      this.waiting.delete(peer);
      if (queue.length > 0) this.waiting.set(peer, queue);
      if (task) thread.run(task);
    }
  }
}

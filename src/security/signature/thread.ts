// One worker thread, seen from the main one.
import { Worker } from "node:worker_threads";
import { messageOf } from "../../protocol/errors.js";
import { SignatureError, type SignatureFault, type SignJob, type Verified, type VerifyJob } from "./types.js";

/** By way of dist, so that it is also found from the TypeScript source, which a thread cannot run. */
const WORKER = new URL("../../../dist/security/signature/worker.js", import.meta.url);

export type Request = { kind: "sign"; job: SignJob; queuedAt: bigint } | { kind: "verify"; job: VerifyJob };
export type Answer = { result: Uint8Array | Verified } | { code: SignatureFault; message: string };

export interface Task {
  request: Request;
  resolve(result: Uint8Array | Verified): void;
  reject(error: SignatureError): void;
}

export interface Limits {
  /** For one job. */
  timeMs: number;
  /** For one thread's heap. */
  memoryMiB: number;
}

export class Thread {
  /** Sent and not yet answered. The first is running. */
  private readonly tasks: Task[] = [];
  private worker: Worker | undefined;
  private timer: NodeJS.Timeout | undefined;
  /** Set while the thread is being ended on purpose. */
  private ending: Promise<unknown> | undefined;

  constructor(
    private readonly limits: Limits,
    private readonly onRoom: () => void,
  ) {}

  get load(): number {
    return this.tasks.length;
  }

  run(task: Task): void {
    const wasIdle = this.tasks.length === 0;
    try {
      if (!this.ending) (this.worker ?? this.start()).postMessage(task.request);
      this.tasks.push(task);
    } catch (error) {
      task.reject(failure(task, messageOf(error)));
    }
    if (wasIdle) this.watchFirst();
  }

  /** Tasks that are left go to a new thread. */
  async end(): Promise<void> {
    clearTimeout(this.timer);
    this.worker?.ref();
    this.ending ??= this.worker?.terminate();
    await this.ending;
  }

  private start(): Worker {
    // The program's own flags, such as --input-type, may be wrong for a thread.
    const worker = new Worker(WORKER, {
      execArgv: [],
      resourceLimits: { maxOldGenerationSizeMb: this.limits.memoryMiB },
    });
    let cause = "its thread ended.";
    worker.on("message", (answer: Answer) => this.answered(answer));
    worker.on("error", (error: NodeJS.ErrnoException) => {
      const isMemory = error.code === "ERR_WORKER_OUT_OF_MEMORY";
      cause = isMemory ? `it needs more than the limit of ${this.limits.memoryMiB} MiB.` : messageOf(error);
    });
    // Node delivers a thread's last answers before this, so the first task is then the one that was running.
    worker.on("exit", () => this.exited(cause));
    this.worker = worker;
    return worker;
  }

  private answered(answer: Answer): void {
    const task = this.tasks.shift();
    if ("result" in answer) task?.resolve(answer.result);
    else task?.reject(new SignatureError(answer.code, answer.message));
    this.watchFirst();
    this.onRoom();
  }

  private watchFirst(): void {
    if (this.ending) return;
    clearTimeout(this.timer);
    const [first] = this.tasks;
    if (!first) {
      this.worker?.unref();
      return;
    }
    this.worker?.ref();
    this.timer = setTimeout(() => {
      // It is failed only at the exit: if the main thread was the slow one, its answer is already waiting.
      this.worker?.prependOnceListener("exit", () => {
        if (this.tasks[0] === first) this.failFirst(`it takes more than the limit of ${this.limits.timeMs} ms.`);
      });
      void this.end();
    }, this.limits.timeMs);
  }

  private failFirst(cause: string): void {
    const task = this.tasks.shift();
    task?.reject(failure(task, cause));
  }

  private exited(cause: string): void {
    clearTimeout(this.timer);
    if (!this.ending) this.failFirst(cause);
    this.worker = undefined;
    this.ending = undefined;
    for (const task of this.tasks.splice(0)) this.run(task);
    this.onRoom();
  }
}

function failure({ request }: Task, cause: string): SignatureError {
  return new SignatureError("structure", `Cannot ${request.kind} the payload: ${cause}`);
}

// Signs and verifies off the main thread, which never loads xml-crypto.
import { availableParallelism } from "node:os";
import { hrtime } from "node:process";
import { Lane } from "./lane.js";
import type { Limits, Request } from "./thread.js";
import type { SignJob, Verified, VerifyJob } from "./types.js";

/** Anything larger has a thread of its own, so that it holds up no ordinary payload. */
const SMALL_BYTES = 64 * 1024;
const SMALL_JOBS_AHEAD = 32;
const MOST_SMALL_THREADS = 4;
/** A certificate ends with its issuer's signature, which tells it from any other. */
const CERTIFICATE_TAIL = 16;

const asBuffer = ({ buffer, byteOffset, byteLength }: Uint8Array): Buffer =>
  Buffer.from(buffer, byteOffset, byteLength);

/** Threads start at first use, and hold the process open only while they have work. */
export class SignatureWorkers {
  private readonly small: Lane;
  private readonly large: Lane;
  private readonly unfinished = new Set<Promise<unknown>>();

  constructor({ timeMs = 30_000, memoryMiB = 512 }: Partial<Limits> = {}) {
    const threads = Math.min(MOST_SMALL_THREADS, Math.max(1, availableParallelism() - 1));
    this.small = new Lane(threads, SMALL_JOBS_AHEAD, { timeMs, memoryMiB });
    this.large = new Lane(1, 1, { timeMs, memoryMiB });
  }

  /** The time that the job waits is added to its `now`. */
  async sign(job: SignJob): Promise<Uint8Array> {
    return asBuffer((await this.run("", { kind: "sign", job, queuedAt: hrtime.bigint() })) as Uint8Array);
  }

  async verify(job: VerifyJob): Promise<Verified> {
    const tails = job.certificates.map((der) => asBuffer(der).subarray(-CERTIFICATE_TAIL).toString("hex"));
    const verified = (await this.run([...tails, ...job.fingerprints].join(), { kind: "verify", job })) as Verified;
    return { ...verified, covered: asBuffer(verified.covered), signer: asBuffer(verified.signer) };
  }

  /** Finishes the jobs so far, then ends the threads. A later job starts them again, since others may share them. */
  async stop(): Promise<void> {
    await Promise.allSettled(this.unfinished);
    await Promise.all([this.small.end(), this.large.end()]);
  }

  private run(peer: string, request: Request): Promise<Uint8Array | Verified> {
    const lane = request.job.bytes.length > SMALL_BYTES ? this.large : this.small;
    const result = new Promise<Uint8Array | Verified>((resolve, reject) =>
      lane.add(peer, { request, resolve, reject }),
    );
    this.unfinished.add(result);
    return result.finally(() => this.unfinished.delete(result));
  }
}

/** The one that a process shares. */
export const signatureWorkers = new SignatureWorkers();

// What runs on a thread. It answers each request, in order.
import { hrtime } from "node:process";
import { parentPort } from "node:worker_threads";
import { messageOf } from "../../protocol/errors.js";
import { signPayload } from "./sign.js";
import type { Answer, Request } from "./thread.js";
import { SignatureError, type Verified } from "./types.js";
import { verifyPayload } from "./verify.js";

/** A small Buffer is a view of a pool, all of which would be copied to the other thread and kept there. */
const alone = (bytes: Uint8Array): Uint8Array => new Uint8Array(bytes);

function perform(request: Request): Uint8Array | Verified {
  if (request.kind === "verify") {
    const verified = verifyPayload(request.job);
    return { ...verified, covered: alone(verified.covered), signer: alone(verified.signer) };
  }
  // Rule 514: the timestamp is of the sending, however long the queue was.
  const waitedMs = Number((hrtime.bigint() - request.queuedAt) / 1_000_000n);
  return alone(signPayload({ ...request.job, now: request.job.now + waitedMs }));
}

function answerTo(request: Request): Answer {
  try {
    return { result: perform(request) };
  } catch (error) {
    if (error instanceof SignatureError) return { code: error.code, message: error.message };
    return { code: "structure", message: `Cannot ${request.kind} the payload: ${messageOf(error)}` };
  }
}

parentPort?.on("message", (request: Request) => parentPort?.postMessage(answerTo(request)));

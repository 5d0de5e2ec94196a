// `oadr client` while it runs: the VEN, its output, and the commands and the input that stand for the device.
import { setTimeout as sleep } from "node:timers/promises";
import { readBundle } from "../device/bundle.js";
import { defaultStateDirectory, openVen, transportIn } from "../device/open-ven.js";
import type { SignaturePolicy } from "../exchange/signing.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import type { OptType } from "../protocol/schema/common.js";
import { isoTime, SECOND } from "../protocol/time.js";
import type { NextChange } from "../ven/timeline.js";
import type { Ven } from "../ven/ven.js";
import { deciderOf, readDeviceFile } from "./client-device.js";
import { Exec } from "./client-exec.js";
import { feed } from "./client-feed.js";
import { inputLines } from "./client-input.js";
import type { Change, ChangeQueue } from "./client-queue.js";
import { Shell } from "./client-shell.js";
import { untilStopped } from "./lifetime.js";
import { printJsonLine, say } from "./output.js";
import { choicesOf, refuseStrayFlags, type TransportFlags } from "./transport-flags.js";

/** Shorter than the ten seconds that service managers commonly give. */
const TIME_TO_FINISH = 5 * SECOND;

export interface ClientFlags extends TransportFlags {
  bundle: string;
  state?: string;
  device?: string;
  exec?: string;
  /** In milliseconds. */
  execTimeout: number;
  decide?: string;
  answer: OptType;
  input?: string;
  directTls?: boolean;
  signatures?: SignaturePolicy;
  trace?: boolean;
}

export async function runClient(flags: ClientFlags, stopped: AbortSignal): Promise<void> {
  const shell = new Shell();
  process.on("exit", () => shell.endAll());
  const lines = flags.input === undefined ? [] : await inputLines(flags.input, stopped);
  const stateDirectory = flags.state ?? defaultStateDirectory(flags.bundle);
  const choices = { ...choicesOf(flags), tls: flags.directTls ? ("direct" as const) : undefined };
  refuseStrayFlags(transportIn(await readBundle(flags.bundle), choices), choices);
  const ven = await openVen(flags.bundle, {
    ...(flags.device === undefined ? {} : await readDeviceFile(flags.device, shell)),
    decide: flags.decide === undefined ? () => flags.answer : deciderOf(shell, flags.decide),
    stateDirectory,
    ...choices,
    signatures: flags.signatures,
  });
  const exec =
    flags.exec === undefined
      ? undefined
      : await Exec.open(ven, shell, { command: flags.exec, timeout: flags.execTimeout, stateDirectory });
  onChange(ven, (change) => {
    printJsonLine(change);
    exec?.add(change);
  });
  if (flags.trace) ven.on("trace", (entry) => printJsonLine(lineOf("trace", entry)));
  ven.on("error", ({ message }) => say(message));
  ven.on("warning", say);
  await ven.start();
  exec?.endUnfinished();

  const source = flags.input === "-" ? "standard input" : String(flags.input);
  const feeding = feed(ven, source, lines).catch((error: unknown) => {
    if (!stopped.aborted) say(`No more is read from ${source}: ${messageOf(error)}`);
  });
  await untilStopped(stopped);
  await feeding;
  await stop(ven, exec?.queue);
  shell.endAll();
}

function lineOf(type: string, details: object): Change {
  return { type, at: isoTime(Date.now()), ...details };
}

function onChange(ven: Ven, listener: (change: Change) => void): void {
  for (const type of ["connection", "registration", "event", "phase", "refusal", "response"] as const) {
    ven.on(type, (details) => listener(lineOf(type, details)));
  }
  ven.on("groups", (groups) => listener(lineOf("groups", { groups })));
  // The plain fields come first, for scripts that have no JSON parser.
  ven.on("signal", ({ resourceID, signalName, value, signals, ...rest }) => {
    listener(lineOf("signal", { resourceID, signalName, value, signals, ...rest, next: nextFor(ven, resourceID) }));
  });
}

function nextFor(ven: Ven, resourceID: string | undefined): NextChange | undefined {
  try {
    return ven.next(resourceID);
  } catch (error) {
    // The end of a signal is announced even to a resource that is no longer declared.
    if (error instanceof OadrError && error.code === "not-found") return undefined;
    throw error;
  }
}

/** The command gets time for the signals' latest states. An end that it misses is repeated at the next start. */
async function stop(ven: Ven, queue: ChangeQueue | undefined): Promise<void> {
  const deadline = sleep(TIME_TO_FINISH, undefined, { ref: false });
  await Promise.race([queue?.finish(), deadline]);
  await ven.stop();
  await Promise.race([queue?.finish(), deadline]);
  for (const change of queue?.abandon() ?? []) say(`--exec was not run for ${JSON.stringify(change)}`);
}

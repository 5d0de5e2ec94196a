import { type Command, InvalidArgumentError, Option } from "commander";
import type { TransportChoice } from "../device/bundle.js";
import { checkOwnDescriptors } from "../fleet/descriptors.js";
import { OadrError } from "../protocol/errors.js";
import { readDuration } from "../protocol/input.js";
import { durationMs } from "../protocol/time.js";
import { addDataCommand, collect, type JsonFlag, wholeNumber } from "./arguments.js";
import { stopSignal } from "./lifetime.js";
import { withHome, withRunningVtn } from "./operator.js";
import { transportOption } from "./transport-flags.js";

/** Linux has some 28,000 local ports for the connections to one address. */
const MOST_VENS = 25_000;
const MOST_AGGREGATORS = 20;
const MOST_OF_A_KIND = 20;
const USUAL_OF_A_KIND = 2;
/** Each resource's past is made up on the one thread, while the logins wait. */
const MOST_OF_A_KIND_IN_ALL = 40;
/** Node opens some 200 files at once to load the fleet's code. With the check's spare, this is macOS's usual 256. */
const LEAST_DESCRIPTORS = 156;

interface Flags extends JsonFlag {
  vens?: number;
  aggregators?: number;
  program?: string[];
  eachKind?: number;
  transport?: TransportChoice;
  once?: boolean;
  duration?: string;
  sampleEvery: string;
  remove?: boolean;
}

export function addFleet(program: Command): void {
  addDataCommand(
    program,
    "fleet",
    "run many simulated VENs against the home's VTN, each with its own certificate and connection",
    "oadr fleet --vens 1000                  # until Ctrl-C",
    "oadr fleet --vens 10000 --once --json",
    "oadr fleet --vens 1000 --transport http-pull",
    "oadr fleet --aggregators 2 --program smud-load-dispatch",
    "oadr fleet --remove",
  )
    .option(
      "--vens <n>",
      'how many; they are named sim-00001 and on, in the group "simulated"',
      wholeNumber(1, MOST_VENS),
    )
    .option(
      "--aggregators <n>",
      "how many aggregators of batteries, water heaters and thermostats; sim-aggregator-001 and on",
      wholeNumber(1, MOST_AGGREGATORS),
    )
    .option("--program <name>", "a programme that the aggregators join; repeatable", collect)
    .option(
      "--each-kind <n>",
      "an aggregator's resources of each kind in each programme (default: 2)",
      wholeNumber(1, MOST_OF_A_KIND),
    )
    .addOption(transportOption("xmpp"))
    .addOption(new Option("--once", "exit when all have registered and answered their events").conflicts("duration"))
    .option("--duration <duration>", "exit this long after all have connected, such as 10m", period)
    .option("--sample-every <duration>", "how often each of --vens reads its power meter", period, "1m")
    .addOption(
      new Option("--remove", "remove the simulated VENs from the VTN, with their group and keys").conflicts([
        "vens",
        "aggregators",
        "program",
        "eachKind",
        "transport",
        "once",
        "duration",
        "sampleEvery",
      ]),
    )
    .action(fleet);
}

function period(text: string): string {
  if (durationMs(readDuration(text)) > 0) return text;
  throw new InvalidArgumentError("Expected a duration in whole seconds, such as 90s or 1h30m.");
}

async function fleet(given: Flags, command: Command): Promise<void> {
  const { vens: sites = 0, aggregators = 0, program: programs = [], remove, transport = "xmpp", ...flags } = given;
  const vens = sites + aggregators;
  if (aggregators === 0 && (programs.length > 0 || flags.eachKind !== undefined))
    throw new OadrError("invalid", "--program and --each-kind are for aggregators. Give --aggregators N too.");
  if (aggregators > 0 && programs.length === 0)
    throw new OadrError("invalid", "Give the aggregators a --program. `oadr program list` shows them all.");
  const { eachKind = USUAL_OF_A_KIND } = flags;
  if (aggregators * eachKind > MOST_OF_A_KIND_IN_ALL)
    throw new OadrError("invalid", `--aggregators times --each-kind is at most ${MOST_OF_A_KIND_IN_ALL}.`);
  if (vens === 0 && !remove)
    throw new OadrError("invalid", "Give --vens N or --aggregators N to run a fleet, or --remove.");
  // A VEN that is pushed to over HTTP has a listening socket, and a connection in each direction.
  checkOwnDescriptors(Math.max(LEAST_DESCRIPTORS, vens * (transport === "http-push" ? 3 : 1)));
  const { removeFleet, runFleet } = await import("./fleet-run.js");
  if (remove) return withHome(command, (api, home) => removeFleet(api, home, flags));
  const options = { vens, aggregators, programs, transport, ...flags, eachKind };
  await withRunningVtn(command, (api, home) => runFleet(api, home, options, stopSignal()));
}

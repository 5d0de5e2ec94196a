// The flags by which `oadr client` and `oadr client init` say how a VEN reaches its VTN.
import { isIPv6 } from "node:net";
import { type Command, InvalidArgumentError, Option } from "commander";
import { TRANSPORTS, type TransportChoice } from "../device/bundle.js";
import type { ConnectionChoices } from "../device/open-ven.js";
import { OadrError } from "../protocol/errors.js";
import { DAY, SECOND } from "../protocol/time.js";
import { pingOption, timeLimit } from "./period-flags.js";

export interface TransportFlags {
  transport?: TransportChoice;
  proxy?: string;
  /** In seconds. */
  ping?: number;
  /** These two in milliseconds. */
  poll?: number;
  httpTimeout?: number;
  listen?: { host?: string; port: number };
  pushUrl?: string;
}

export function transportOption(otherwise: string): Option {
  return new Option("--transport <name>", `how the VEN and the VTN reach each other (default: ${otherwise})`).choices(
    TRANSPORTS,
  );
}

export function transportOptions(otherwise: string): Option[] {
  return [
    transportOption(otherwise),
    new Option("--proxy <url>", "tunnel through this HTTP proxy, http://[user:password@]host:port"),
    pingOption("60s"),
    new Option("--poll <period>", "http-pull: poll this often, such as 30s or 2500ms, if the VTN allows it").argParser(
      pollPeriod,
    ),
    new Option("--http-timeout <duration>", "how long an HTTP request may take, from 5s (default: 30s)").argParser(
      timeLimit,
    ),
    new Option("--listen <[host:]port>", "http-push: where to listen (default: any free port)").argParser(
      listenAddress,
    ),
    new Option("--push-url <url>", "http-push: the address at which the VTN reaches that port"),
  ];
}

export function addTransportOptions(command: Command, otherwise: string): Command {
  for (const option of transportOptions(otherwise)) command.addOption(option);
  return command;
}

function pollPeriod(text: string): number {
  const milliseconds = /^\d+ *ms$/i.test(text.trim()) ? Number.parseInt(text, 10) : timeLimit(text);
  if (milliseconds >= 1 && milliseconds <= DAY) return milliseconds;
  throw new InvalidArgumentError("Expected a period from 1ms to 1d.");
}

export function listenAddress(text: string): TransportFlags["listen"] {
  const [, bracketed, name, digits] = /^(?:\[(.+)\]:|([\w.-]+):|:)?(\d+)$/.exec(text.trim()) ?? [];
  const port = Number(digits);
  if (port >= 1 && port <= 65535 && (bracketed === undefined || isIPv6(bracketed)))
    return { host: bracketed ?? name, port };
  throw new InvalidArgumentError("Expected a port, or a host and a port, such as 8443, 10.0.0.5:8443 or [::]:8443.");
}

export function choicesOf({
  transport,
  proxy,
  ping,
  poll,
  httpTimeout,
  listen,
  pushUrl,
}: TransportFlags): ConnectionChoices {
  const push = (listen ?? pushUrl) === undefined ? undefined : { ...listen, url: pushUrl };
  return {
    transport: transport ?? (push && "http-push"),
    proxy,
    pingSeconds: ping,
    pollMilliseconds: poll,
    timeoutSeconds: httpTimeout && httpTimeout / SECOND,
    push,
  };
}

/** For each choice that only some transports have: its flag, and those transports. */
const BELONGING: [keyof ConnectionChoices, string, ...TransportChoice[]][] = [
  ["tls", "--direct-tls", "xmpp"],
  ["pingSeconds", "--ping", "xmpp"],
  ["pollMilliseconds", "--poll", "http-pull"],
  ["timeoutSeconds", "--http-timeout", "http-pull", "http-push"],
  ["push", "--listen or --push-url", "http-push"],
];

/** Such a flag would otherwise be passed over in silence. */
export function refuseStrayFlags(transport: TransportChoice, choices: ConnectionChoices): void {
  for (const [name, flag, ...own] of BELONGING) {
    if (choices[name] === undefined || own.includes(transport)) continue;
    throw new OadrError("invalid", `${flag} is for --transport ${own.join(" or ")}, and this VEN uses ${transport}.`);
  }
}

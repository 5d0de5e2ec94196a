import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { type Bundle, readBundle, writeBundle } from "../device/bundle.js";
import { type ConnectionChoices, openVen } from "../device/open-ven.js";
import { ProfileAVen } from "../fleet/profile-a-ven.js";
import { Site } from "../fleet/site.js";
import type { KeyType } from "../pki/authority.js";
import { readCertificate } from "../pki/certificate-file.js";
import { OadrError } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import { shellLine } from "../protocol/shell-words.js";
import { isoTime } from "../protocol/time.js";
import { baseUrlOf, consoleLink } from "../server/config.js";
import { freeBasePort } from "../server/free-ports.js";
import type { Home } from "../server/home.js";
import { initHome } from "../server/init.js";
import { issueBundle } from "../server/issuer.js";
import { startServer } from "../server/server.js";
import { HttpVenTransport } from "../transport/http/ven-transport.js";
import type { ReadingView } from "../vtn/report-view.js";
import type { Vtn } from "../vtn/vtn.js";
import { printEvent } from "./event-output.js";
import { until } from "./lifetime.js";
import { counted, print, say } from "./output.js";

const STEP_TIMEOUT = 60_000;

export interface DemoOptions {
  vens: number;
  basePort?: number;
}

interface Kind {
  way: string;
  keyType: KeyType;
  /** Absent for the 2.0a device, which is not our VEN. */
  choices?: ConnectionChoices;
}

const KINDS: readonly Kind[] = [
  { way: "XMPP with STARTTLS", keyType: "ecc", choices: { tls: "starttls" } },
  { way: "HTTP pull", keyType: "rsa", choices: { transport: "http-pull" } },
  { way: "HTTP push", keyType: "ecc", choices: { transport: "http-push", push: { host: "127.0.0.1" } } },
  { way: "HTTP pull, in profile 2.0a", keyType: "ecc" },
  { way: "XMPP with direct TLS", keyType: "rsa", choices: { tls: "direct" } },
];

const log: Log = {
  info: (_, message) => print(`   ${message}`),
  warn: (_, message) => say(`   ${message}`),
  error: (_, message) => say(`   ${message}`),
};

/** The demo's script. Every line that it prints follows something that has happened. */
export class Demo {
  private readonly started: (() => Promise<void>)[] = [];
  private directory = "";
  private link = "";
  private reporters = 0;

  constructor(
    private readonly options: DemoOptions,
    private readonly stopped: AbortSignal,
  ) {}

  async play(): Promise<void> {
    print("1. Making a temporary home, with a development CA and the server's ECC and RSA certificates.");
    this.directory = await mkdtemp(join(tmpdir(), "oadr-demo-"));
    this.started.push(() => rm(this.directory, { recursive: true, force: true }));
    const basePort = this.options.basePort ?? (await freeBasePort());
    const home = await initHome(this.directory, { basePort, pollSeconds: 1, allowPushTo: ["loopback"] });

    print("2. Starting Prosody, and attaching the VTN to it as a component.");
    const { vtn, tokens, stop } = await startServer(home, log);
    this.started.push(stop);
    this.link = consoleLink(home.config, (await tokens.add("demo", "write")).secret);
    await this.waitFor("the VTN to attach", () => vtn.ready);
    print(
      `   The vtnID is ${vtn.vtnID}. It serves XMPP on port ${home.config.xmpp.port}, and HTTP at ${baseUrlOf(home.config)}.`,
    );

    print(
      `3. Enrolling ${counted(this.options.vens, "VEN")}. Each has its own certificate. One on XMPP listens on no port.`,
    );
    for (let number = 1; number <= this.options.vens; number++) await this.addVen(home, vtn, number);

    print("4. Asking every 2.0b VEN for its power, each second.");
    await vtn.requestReport({ all: true, granularity: "1s" });
    const before = await this.reportedLoad(vtn, 0);

    print("5. Creating an event: SIMPLE level 2, from now, for an hour. Each VEN gets it in its own way, and answers.");
    const eventID = await this.pushEvent(vtn);

    print("6. The event has started, and the VENs go on reporting.");
    const after = await this.reportedLoad(vtn, Date.now());
    if (after >= before) throw new OadrError("unavailable", "The reported load did not fall.");
    print(`   The reported load fell from ${before} kW to ${after} kW.`);

    print("7. Every answer and reading is on disk. `oadr event show` gives:", "");
    printEvent(await vtn.event(eventID));
  }

  suggest(): void {
    const oadr = `${commandName()} --home ${shellLine(this.directory)}`;
    print(
      "",
      "Everything is still running. The console is at",
      `  ${this.link}`,
      "Or in another terminal, try:",
      `  ${oadr} ven list`,
      `  ${oadr} trace site-1`,
      `  ${oadr} report export --ven site-1 --from -10s`,
      `  ${oadr} event create --ven site-1 --signal SIMPLE=3 --priority 1 --start now --duration 5m --wait`,
      "Ctrl-C stops the demo.",
    );
  }

  async stop(): Promise<void> {
    for (const stopPart of this.started.splice(0).reverse()) await stopPart();
  }

  private async addVen(home: Home, vtn: Vtn, number: number): Promise<void> {
    const venID = `site-${number}`;
    const { way, keyType, choices } = KINDS[(number - 1) % KINDS.length] as Kind;
    const bundle = await issueBundle(home, venID, keyType);
    const directory = join(this.directory, "bundles", venID);
    await writeBundle(directory, bundle);
    const outOfBand = choices ? undefined : { profile: "2.0a" as const };
    const { fingerprint } = await vtn.addVen({ venID, ...readCertificate(bundle.cert), outOfBand });
    const label = `${venID} (${keyType.toUpperCase()})`;
    if (choices) await this.startVen(directory, new Site(number), choices, label);
    else await this.startProfileAVen(venID, await readBundle(directory), label);
    print(`   ${label} registered ${choices ? "over" : "out of band, and uses"} ${way}, as ${fingerprint}.`);
  }

  private async startProfileAVen(venID: string, { settings, ...credentials }: Bundle, label: string): Promise<void> {
    const transport = new HttpVenTransport({ ...credentials, url: settings.http?.url ?? "", profile: "2.0a" });
    const ven = new ProfileAVen(venID, transport, {
      event: (value) => print(`   ${label} has a 2.0a event at level ${value}, and answers optIn.`),
      error: (message) => say(`   ${label}: ${message}`),
    });
    await ven.start();
    this.started.push(() => ven.stop());
    await this.waitFor(`${label} to ask for its events`, () => ven.hasAsked);
  }

  private async startVen(directory: string, site: Site, choices: ConnectionChoices, label: string): Promise<void> {
    const ven = await openVen(directory, { ...site.device, ...choices, sampleEvery: "1s" });
    site.obey(ven);
    this.reporters++;
    let hasAsked = false;
    const stopTracing = ven.on("trace", ({ kind }) => {
      hasAsked ||= kind === "oadrDistributeEvent";
    });
    ven.on("error", ({ message }) => say(`   ${label}: ${message}`));
    ven.on("event", ({ change, event }) => print(`   ${label} has a ${change} event, and answers ${event.optType}.`));
    await ven.start();
    this.started.push(() => ven.stop());
    // Once it has had its empty set of events, the next one has to come from the VTN.
    await this.waitFor(`${label} to register`, () => hasAsked);
    stopTracing();
  }

  private async pushEvent(vtn: Vtn): Promise<string> {
    const signals = [{ signalName: "SIMPLE", value: 2 }];
    const { eventID } = await vtn.createEvent({ all: true, signals, dtstart: "now", duration: "1h" });
    await this.waitFor(
      "every VEN to opt in",
      async () => (await vtn.event(eventID)).counts.optIn === this.options.vens,
    );
    return eventID;
  }

  /** The fleet's total in the first second after `since` for which every VEN has a stored reading. */
  private async reportedLoad(vtn: Vtn, since: number): Promise<number> {
    let whole: ReadingView[] | undefined;
    await this.waitFor("every VEN's reading", async () => {
      const bySecond = new Map<string, ReadingView[]>();
      for await (const reading of vtn.readings({ from: isoTime(since) })) {
        if (!reading.bad) bySecond.set(reading.dtstart, [...(bySecond.get(reading.dtstart) ?? []), reading]);
      }
      whole = [...bySecond.values()].find((readings) => readings.length === this.reporters);
      return whole !== undefined;
    });
    const total = (whole ?? []).reduce((sum, { value = 0 }) => sum + value, 0);
    const each = whole?.slice(0, 6).map(({ venID, value }) => `${venID} ${value}`);
    print(
      `   At ${whole?.[0]?.dtstart} they report ${total} kW: ${each?.join(", ")}${this.reporters > 6 ? ", …" : "."}`,
    );
    return total;
  }

  private async waitFor(what: string, condition: () => boolean | Promise<boolean>): Promise<void> {
    const done = await until(async () => this.stopped.aborted || condition(), AbortSignal.timeout(STEP_TIMEOUT));
    if (this.stopped.aborted) throw new OadrError("unavailable", "The demo was interrupted.");
    if (!done) throw new OadrError("unavailable", `The demo waited a minute for ${what}, and gave up.`);
  }
}

function commandName(): string {
  const script = process.argv[1] ?? "oadr";
  const isOnPath = process.env.PATH?.split(":").includes(join(script, "..")) && !script.includes("node_modules");
  return basename(script) === "oadr" && isOnPath ? "oadr" : shellLine(script);
}

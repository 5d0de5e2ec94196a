import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { writeBundle } from "../device/bundle.js";
import { openVen } from "../device/open-ven.js";
import { Site } from "../fleet/site.js";
import { readCertificate } from "../pki/certificate-file.js";
import { OadrError } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import { isoTime } from "../protocol/time.js";
import { freeBasePort } from "../server/free-ports.js";
import type { Home } from "../server/home.js";
import { initHome } from "../server/init.js";
import { issueBundle } from "../server/issuer.js";
import { startServer } from "../server/server.js";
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

const log: Log = {
  info: (_, message) => print(`   ${message}`),
  warn: (_, message) => say(`   ${message}`),
  error: (_, message) => say(`   ${message}`),
};

/** The demo's script. Every line that it prints follows something that has happened. */
export class Demo {
  private readonly started: (() => Promise<void>)[] = [];
  private directory = "";

  constructor(
    private readonly options: DemoOptions,
    private readonly stopped: AbortSignal,
  ) {}

  async play(): Promise<void> {
    print("1. Making a temporary home, with a development CA and the server's ECC and RSA certificates.");
    this.directory = await mkdtemp(join(tmpdir(), "oadr-demo-"));
    this.started.push(() => rm(this.directory, { recursive: true, force: true }));
    const home = await initHome(this.directory, { basePort: this.options.basePort ?? (await freeBasePort()) });

    print("2. Starting Prosody, and attaching the VTN to it as a component.");
    const { vtn, stop } = await startServer(home, log);
    this.started.push(stop);
    await this.waitFor("the VTN to attach", () => vtn.ready);
    print(`   The vtnID is ${vtn.vtnID}. VENs connect to port ${home.config.xmpp.port}.`);

    print(
      `3. Enrolling ${counted(this.options.vens, "VEN")}. Each dials out with its certificate, and listens on no port.`,
    );
    for (let number = 1; number <= this.options.vens; number++) await this.addVen(home, vtn, number);

    print("4. Asking every VEN for its power, each second.");
    await vtn.requestReport({ all: true, granularity: "1s" });
    const before = await this.reportedLoad(vtn, 0);

    print("5. Creating an event: SIMPLE level 2, from now, for an hour. The VTN pushes it, and each VEN answers.");
    const eventID = await this.pushEvent(vtn);

    print("6. The event has started, and the VENs go on reporting.");
    const after = await this.reportedLoad(vtn, Date.now());
    if (after >= before) throw new OadrError("unavailable", "The reported load did not fall.");
    print(`   The reported load fell from ${before} kW to ${after} kW.`);

    print("7. Every answer and reading is on disk. `oadr event show` gives:", "");
    printEvent(await vtn.event(eventID));
  }

  suggest(): void {
    const oadr = `${commandName()} --home ${shellWord(this.directory)}`;
    print(
      "",
      "Everything is still running. In another terminal, try:",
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
    const [keyType, tls] = number % 2 === 1 ? (["ecc", "starttls"] as const) : (["rsa", "direct"] as const);
    const bundle = await issueBundle(home, venID, keyType);
    const directory = join(this.directory, "bundles", venID);
    await writeBundle(directory, bundle);
    const { fingerprint } = await vtn.addVen({ venID, ...readCertificate(bundle.cert) });

    const site = new Site(number);
    const ven = await openVen(directory, { ...site.device, tls, sampleEvery: "1s" });
    site.obey(ven);
    const label = `${venID} (${keyType.toUpperCase()})`;
    let hasAsked = false;
    const stopTracing = ven.on("trace", ({ kind }) => {
      hasAsked ||= kind === "oadrDistributeEvent";
    });
    ven.on("error", ({ message }) => say(`   ${label}: ${message}`));
    ven.on("event", ({ change, event }) => print(`   ${label} has a ${change} event, and answers ${event.optType}.`));
    await ven.start();
    this.started.push(() => ven.stop());
    // Once it has had its empty set of events, anything more that it gets is a push.
    await this.waitFor(`${venID} to register`, () => hasAsked);
    stopTracing();
    print(`   ${label} registered over ${tls === "direct" ? "direct TLS" : "STARTTLS"}, as ${fingerprint}.`);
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
      whole = [...bySecond.values()].find((readings) => readings.length === this.options.vens);
      return whole !== undefined;
    });
    const total = (whole ?? []).reduce((sum, { value = 0 }) => sum + value, 0);
    const each = whole?.slice(0, 6).map(({ venID, value }) => `${venID} ${value}`);
    print(
      `   At ${whole?.[0]?.dtstart} they report ${total} kW: ${each?.join(", ")}${this.options.vens > 6 ? ", …" : "."}`,
    );
    return total;
  }

  private async waitFor(what: string, condition: () => boolean | Promise<boolean>): Promise<void> {
    const done = await until(async () => this.stopped.aborted || condition(), AbortSignal.timeout(STEP_TIMEOUT));
    if (this.stopped.aborted) throw new OadrError("unavailable", "The demo was interrupted.");
    if (!done) throw new OadrError("unavailable", `The demo waited a minute for ${what}, and gave up.`);
  }
}

function shellWord(text: string): string {
  return /^[\w./@-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

function commandName(): string {
  const script = process.argv[1] ?? "oadr";
  const isOnPath = process.env.PATH?.split(":").includes(join(script, "..")) && !script.includes("node_modules");
  return basename(script) === "oadr" && isOnPath ? "oadr" : shellWord(script);
}

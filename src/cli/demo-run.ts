import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { writeBundle } from "../device/bundle.js";
import { openVen } from "../device/open-ven.js";
import { readCertificate } from "../pki/certificate-file.js";
import { OadrError } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import { freeBasePort } from "../server/free-ports.js";
import type { Home } from "../server/home.js";
import { initHome } from "../server/init.js";
import { issueBundle } from "../server/issuer.js";
import { startServer } from "../server/server.js";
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

    print("4. Creating an event: SIMPLE level 2, from now, for an hour. The VTN pushes it, and each VEN answers.");
    await this.pushEvent(vtn);
  }

  suggest(): void {
    const oadr = `${commandName()} --home ${shellWord(this.directory)}`;
    print(
      "",
      "Everything is still running. In another terminal, try:",
      `  ${oadr} ven list`,
      `  ${oadr} trace site-1`,
      `  ${oadr} event create --ven site-1 --signal SIMPLE=3 --start +5m --duration 30m --wait`,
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

    const ven = await openVen(directory, { tls });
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

  private async pushEvent(vtn: Vtn): Promise<void> {
    const signals = [{ signalName: "SIMPLE", value: 2 }];
    const { eventID } = await vtn.createEvent({ all: true, signals, dtstart: "now", duration: "1h" });
    await this.waitFor(
      "every VEN to opt in",
      async () => (await vtn.event(eventID)).counts.optIn === this.options.vens,
    );
    print("5. Every answer is on disk. `oadr event show` gives:", "");
    printEvent(await vtn.event(eventID));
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

// Bundles for a running VTN, and what that VTN has heard from them.
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import { writeBundle } from "../../src/device/bundle.js";
import { readCertificate } from "../../src/pki/certificate-file.js";
import { issueBundle } from "../../src/server/issuer.js";
import { OADR, start } from "../support/oadr.js";
import { temporaryDirectory } from "../support/temporary.js";
import type { Rig } from "../transport/xmpp/rig.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
let sites = 0;

/** A device maker's directory, with the package installed and `oadr` on the PATH. */
export class Workbench {
  directory = temporaryDirectory();

  constructor() {
    mkdirSync(this.path("node_modules/.bin"), { recursive: true });
    symlinkSync(ROOT, this.path("node_modules/openadr-xmpp"));
    symlinkSync(OADR, this.path("node_modules/.bin/oadr"));
  }

  path(name: string): string {
    return join(this.directory, name);
  }

  write(files: Record<string, string | Uint8Array>): void {
    for (const [name, content] of Object.entries(files)) writeFileSync(this.path(name), content);
  }

  node(...args: string[]) {
    return start(process.execPath, args, { cwd: this.directory });
  }

  oadr(...args: string[]) {
    return this.node(OADR, ...args);
  }

  shell(command: string) {
    const PATH = [this.path("node_modules/.bin"), dirname(process.execPath), process.env.PATH].join(":");
    return start("sh", ["-c", `exec ${command}`], { cwd: this.directory, env: { ...process.env, PATH } });
  }
}

/** A workbench with the bundle of a newly enrolled VEN in `site-1`. */
export class Site extends Workbench {
  venID = `device-${++sites}`;

  private constructor(private readonly rig: Rig) {
    super();
  }

  static async enrolled(rig: Rig): Promise<Site> {
    const site = new Site(rig);
    const bundle = await issueBundle(rig.home, site.venID, "ecc");
    await writeBundle(site.path("site-1"), bundle);
    await rig.vtn.addVen({ venID: site.venID, fingerprint: readCertificate(bundle.cert).fingerprint });
    return site;
  }

  client(...flags: string[]) {
    return this.oadr("client", "--bundle", "site-1", ...flags);
  }

  /** Calls an event that starts now, and waits for the VEN's answer. */
  async call(request = {}) {
    const usual = { signals: [{ signalName: "SIMPLE", value: 2 }], dtstart: "now", duration: "1h" };
    const { eventID } = await this.rig.vtn.createEvent({ vens: [this.venID], ...usual, ...request });
    const responses = async () => (await this.rig.vtn.event(eventID)).responses;
    await expect.poll(responses).toHaveLength(1);
    return { eventID, ...(await responses())[0] };
  }

  /** Asks for these reports each second, once the VEN has offered them. */
  async requestReports(...reports: string[]): Promise<void> {
    await expect.poll(() => this.rig.vtn.reportOffers(this.venID)).not.toEqual([]);
    for (const report of reports) await this.rig.vtn.requestReport({ vens: [this.venID], report, granularity: "1s" });
  }

  async readings() {
    const all = [];
    for await (const reading of this.rig.vtn.readings({ venID: this.venID })) all.push(reading);
    return all;
  }

  async expectReading(fields: object): Promise<void> {
    await expect.poll(() => this.readings()).toContainEqual(expect.objectContaining(fields));
  }
}

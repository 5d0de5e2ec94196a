import { stat } from "node:fs/promises";
import { messageOf, OadrError } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import { SECOND } from "../protocol/time.js";
import { Turns } from "../protocol/turns.js";
import { type Home, readHome } from "./home.js";
import { type Material, materialFiles, readMaterial } from "./material.js";
import { faultsIn } from "./material-faults.js";

const INTERVAL = SECOND;

/** Reads a home's certificates again when their files change. What cannot be used leaves the earlier ones in place. */
export class MaterialWatch {
  /** Why the files on disk are not those in use, while they are not. */
  problem: string | undefined;
  private readonly turns = new Turns();
  private timer: NodeJS.Timeout | undefined;
  private apply: (material: Material) => Promise<void> = async () => {};
  private lastSeen: string;

  private constructor(
    /** With the `certificates` of the last reload. */
    public home: Home,
    public material: Material,
    /** Of those in use. */
    public faults: string[],
    private tried: string,
    private readonly log: Log,
  ) {
    this.lastSeen = tried;
  }

  static async read(home: Home, log: Log): Promise<MaterialWatch> {
    const stamp = await stampOf(home);
    const material = await readMaterial(home);
    return new MaterialWatch(home, material, await faultsIn(home, material), stamp, log);
  }

  start(apply: (material: Material) => Promise<void>): void {
    this.apply = apply;
    this.timer = setInterval(() => void this.look(), INTERVAL).unref();
  }

  stop(): Promise<void> {
    clearInterval(this.timer);
    this.timer = undefined;
    return this.turns.take(async () => {});
  }

  reload(): Promise<void> {
    return this.turns.take(async () => {
      try {
        const home = await this.latestHome();
        this.tried = await stampOf(home);
        const material = await readMaterial(home);
        const faults = await faultsIn(home, material);
        // One that is there already must not keep a new revocation list out.
        const added = faults.filter((fault) => !this.faults.includes(fault));
        if (added.length > 0) throw new Error(added.join(" "));
        await this.apply(material);
        this.log.info({}, "The certificates and revocation lists have been read again.");
        [this.home, this.material, this.faults, this.problem] = [home, material, faults, undefined];
      } catch (cause) {
        this.problem = `The earlier certificates stay in use. ${messageOf(cause)}`;
        this.log.error({}, this.problem);
        throw new OadrError("invalid", this.problem, { cause });
      }
    });
  }

  private async latestHome(): Promise<Home> {
    const { certificates } = (await readHome(this.home.paths.root)).config;
    return { ...this.home, config: { ...this.home.config, certificates } };
  }

  /** A certificate and its key are replaced one after the other, so it waits until the files hold still. */
  private async look(): Promise<void> {
    const stamp = await stampOf(await this.latestHome().catch(() => this.home));
    const isStill = stamp === this.lastSeen;
    this.lastSeen = stamp;
    if (!isStill || stamp === this.tried || !this.timer) return;
    this.tried = stamp;
    await this.reload().catch(() => {});
  }
}

async function stampOf(home: Home): Promise<string> {
  const { roots, serverRoots, crls, servers, signers, api, gateways } = materialFiles(home);
  const identities = [...servers, ...signers, ...api, ...gateways].flatMap(({ cert, key, passphraseFile }) => [
    ...cert,
    key ?? [],
    passphraseFile ?? [],
  ]);
  const stamps = [home.paths.config, ...roots, ...serverRoots, ...crls, ...identities.flat()].map((file) =>
    stat(file).then(
      ({ ino, size, ctimeMs }) => `${file} ${ino} ${size} ${ctimeMs}`,
      () => file,
    ),
  );
  return (await Promise.all(stamps)).join("\n");
}

// Enrols the simulated VENs and removes them, and never touches any other.
import pMap from "p-map";
import { type ApiClient, route } from "../api/client.js";
import { type Credentials, issueCertificate } from "../pki/authority.js";
import { readCertificate } from "../pki/certificate-file.js";
import type { Home } from "../server/home.js";
import { readIssuer } from "../server/issuer.js";
import type { GroupView } from "../vtn/groups.js";
import { foldName } from "../vtn/names.js";
import type { PendingView, VenView } from "../vtn/ven-view.js";
import type { Keyring, Member } from "./keyring.js";

/** Each sort of simulated VEN has its own names and its own group, since they take different events. */
export const SITES = { group: "simulated", prefix: "sim-", digits: 5 };
export const AGGREGATORS = { group: "simulated-aggregators", prefix: "sim-aggregator-", digits: 3 };
type Sort = typeof SITES;

const CALLS_AT_ONCE = 8;

/** Shows how far a long step has come. */
export interface Progress {
  during<T>(label: string, total: number, work: (advance: () => void) => Promise<T>): Promise<T>;
}

export interface RosterOptions {
  api: ApiClient;
  home: Home;
  keyring: Keyring;
  progress: Progress;
  signal?: AbortSignal;
}

export class Roster {
  /** The VTN's VENs whose keys the fleet holds, and the rest. */
  readonly simulated: VenView[];
  readonly others: VenView[];
  private readonly takenNames: Set<string>;

  private constructor(
    private readonly options: RosterOptions,
    { vens, pending }: { vens: VenView[]; pending: PendingView[] },
  ) {
    const { keyring } = options;
    this.simulated = vens.filter((ven) => keyring.holds(ven));
    this.others = vens.filter((ven) => !keyring.holds(ven));
    // A VEN logs in under its CN, which need not be its venID.
    const strangers = pending.filter(({ commonName = "", sha256 }) => !keyring.holds({ venID: commonName, sha256 }));
    const logins = [...this.others, ...strangers].flatMap(({ commonName }) => commonName ?? []);
    this.takenNames = new Set([...this.others.map(({ venID }) => venID), ...logins].map(foldName));
  }

  static async read(options: RosterOptions): Promise<Roster> {
    const { api } = options;
    return new Roster(options, {
      vens: await api.all("/vens", "vens"),
      pending: await api.all("/pending-vens", "pending"),
    });
  }

  /** Makes sure of `count` simulated VENs. `added` is how many of them the VTN did not have. */
  async enrol(sort: Sort, count: number): Promise<{ members: Member[]; added: number }> {
    const { api, keyring } = this.options;
    const names = this.freeNames(sort, count);
    await this.issue(names.filter((venID) => !keyring.members.has(venID)));
    const members = names.flatMap((venID) => keyring.members.get(venID) ?? []);
    const enrolled = new Map(this.simulated.map((ven) => [ven.venID, ven]));
    const missing = members.filter(({ venID }) => !enrolled.has(venID));
    await this.forEach("Enrolling", missing, ({ venID, cert }) => {
      const { keyType: _, ...facts } = readCertificate(cert);
      return api.call("POST", "/vens", { venID, ...facts });
    });
    const vens = names.filter((venID) => !enrolled.get(venID)?.groups.includes(sort.group));
    if (vens.length > 0) await api.call("POST", route`/groups/${sort.group}/additions`, { vens });
    return { members, added: missing.length };
  }

  /** The keys go last, so that an interrupted removal can be repeated. */
  async remove(): Promise<void> {
    const { api, keyring } = this.options;
    await this.forEach("Removing", this.simulated, ({ venID }) => api.call("DELETE", route`/vens/${venID}`));
    const groups = await api.all<GroupView>("/groups", "groups");
    for (const { group, prefix, digits } of [SITES, AGGREGATORS]) {
      const hadSome = [...keyring.members.keys()].some((venID) => venID.slice(0, -digits) === prefix);
      const isEmptied = hadSome && groups.some(({ name, vens }) => name === group && vens.length === 0);
      if (isEmptied) await api.call("DELETE", route`/groups/${group}`);
    }
    await keyring.discard();
  }

  private freeNames({ prefix, digits }: Sort, count: number): string[] {
    const names: string[] = [];
    for (let number = 1; names.length < count; number++) {
      const name = prefix + String(number).padStart(digits, "0");
      if (!this.takenNames.has(name)) names.push(name);
    }
    return names;
  }

  /** A key is on disk before the VTN hears of it. Otherwise a crash would leave a VEN that passes for a real one. */
  private async issue(names: string[]): Promise<void> {
    if (names.length === 0) return;
    const { home, keyring } = this.options;
    const authority = await readIssuer(home, "ecc");
    await this.forEach("Issuing", names, async (venID) => {
      keyring.members.set(venID, await newMember(authority, venID));
    }).finally(() => keyring.save());
  }

  private async forEach<T>(label: string, items: T[], step: (item: T) => Promise<unknown>): Promise<void> {
    const { progress, signal } = this.options;
    if (items.length === 0) return;
    await progress.during(label, items.length, (advance) =>
      pMap(items, (item) => step(item).then(advance), { concurrency: CALLS_AT_ONCE, signal }),
    );
  }
}

async function newMember(authority: Credentials, venID: string): Promise<Member> {
  const credentials = await issueCertificate(authority, { commonName: venID, keyType: "ecc", usage: "client" });
  return { venID, sha256: readCertificate(credentials.cert).fingerprint, ...credentials };
}

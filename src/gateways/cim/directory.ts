// The back office's mRIDs and names (Annex G) for the VTN's own VENs, resources and groups.
import type { Draft } from "../../vtn/draft.js";
import { OF_A_GROUP } from "../../vtn/groups.js";
import type { Registry } from "../../vtn/registry.js";
import { quote } from "../../xml/error.js";
import { refuse } from "./call.js";
import type { Identity, Name } from "./schema/parts.js";

const LONGEST_IDENTIFIER = 256;

export const NOBODY = "";

export interface Description extends Identity {
  /** Of a device's VEN. A later VEN of that name is another device. */
  enrolledAt?: number;
  /** The device that had the name before, of which there may still be news. */
  former?: Description;
  /** The VEN to which a usage point is linked, or `NOBODY`. Without it, that is the VEN with a resource of its name. */
  venID?: string;
  /** A usage point group's. */
  members?: string[];
}

interface Kind {
  /** Annex B's, for one that is unknown or is there already. */
  code: string;
  /** The NameType under which the VTN's own name for it stands. */
  ownName: string;
  exists(registry: Registry, key: string, isDescribed: boolean): boolean;
}

const KINDS = {
  EndDevice: { code: "2.4", ownName: "venID", exists: (registry, key) => registry.ven(key) !== undefined },
  UsagePoint: {
    code: "2.12",
    ownName: "resourceID",
    exists: (registry, key, isDescribed) => isDescribed || registry.resourcesNamed(key).length > 0,
  },
  EndDeviceGroup: { code: "2.4", ownName: "group", exists: (registry, key) => registry.hasGroup(key) },
  UsagePointGroup: {
    code: "2.12",
    ownName: "group",
    exists: (registry, key, isDescribed) =>
      isDescribed || registry.resources().some((each) => each.resourceGroup === key),
  },
} satisfies Record<string, Kind>;

export type ObjectType = keyof typeof KINDS;

const agree = (one: string | undefined, other: string | undefined): boolean =>
  one === undefined || other === undefined || one === other;

/** A name with no type, or no authority, stands for any. */
export const isSameName = (one: Name, other: Name): boolean =>
  one.name === other.name &&
  agree(one.NameType?.name, other.NameType?.name) &&
  agree(one.NameType?.NameTypeAuthority?.name, other.NameType?.NameTypeAuthority?.name);

const aliasesOf = ({ mRID, Names = [] }: Identity): string[] => [
  ...(mRID === undefined ? [] : [`mRID ${mRID}`]),
  ...Names.map(({ name }) => `name ${name}`),
];

export const labelOf = ({ mRID, Names }: Identity): string => quote(Names?.[0]?.name ?? mRID ?? "");

/** One type of object. A key is the VTN's own name for one. */
export class Directory {
  private readonly kind: Kind;
  private readonly records: string;

  constructor(
    private readonly registry: Registry,
    readonly type: ObjectType,
  ) {
    this.kind = KINDS[type];
    this.records = `${type === "EndDeviceGroup" ? OF_A_GROUP : ""}cim ${type}`;
  }

  get code(): string {
    return this.kind.code;
  }

  refuse(identity: Identity, message: string, code = this.code): never {
    return refuse(code, message, { type: this.type, identity });
  }

  /** A device that has been removed keeps its own, for the news of that. */
  descriptionOf(key: string): Description {
    const description = this.registry.record<Description>(this.records, key);
    const ven = this.type === "EndDevice" ? this.registry.ven(key) : undefined;
    return description && (!ven || ven.enrolledAt === description.enrolledAt) ? description : {};
  }

  describedKeys(): string[] {
    return this.registry.recordKeys(this.records).filter((key) => this.exists(key));
  }

  /** With `asOf`, of the device that had the name then. */
  identityOf(key: string, asOf = Number.POSITIVE_INFINITY): Required<Identity> {
    const latest = this.registry.record<Description>(this.records, key);
    const isOfEarlier = this.type === "EndDevice" && asOf < (this.registry.ven(key)?.enrolledAt ?? asOf + 1);
    const earlier = [latest, latest?.former].find((each) => (each?.enrolledAt ?? Number.NaN) <= asOf);
    const { mRID = key, Names = [] } = isOfEarlier ? (earlier ?? {}) : this.descriptionOf(key);
    return { mRID, Names: [...Names, { name: key, NameType: { name: this.kind.ownName } }] };
  }

  /** Identifiers that it does not know are passed over, since a sender may have more than it has told. */
  find(identity: Identity): string | undefined {
    const { mRID, Names = [] } = identity;
    if (mRID === undefined && Names.length === 0)
      this.refuse(identity, `A ${this.type} needs an mRID or a name.`, "5.8");
    const found = [{ mRID }, ...Names.map((name) => ({ Names: [name] }))]
      .map((each) => this.holdersOf(each))
      .filter(({ length }) => length > 0);
    const [key, another] = found[0]?.filter((each) => found.every((holders) => holders.includes(each))) ?? [];
    if (found.length === 0) return undefined;
    const hasOtherMRID = key !== undefined && !agree(mRID, this.descriptionOf(key).mRID);
    if (key !== undefined && another === undefined && !hasOtherMRID) return key;
    const among = [...new Set(found.flat())].slice(0, 5).map(quote).join(" and ");
    const fault = hasOtherMRID ? `names ${among}, which has another mRID` : `could be ${among}`;
    return this.refuse(identity, `The ${this.type} ${labelOf(identity)} ${fault}.`);
  }

  get(identity: Identity): string {
    return this.find(identity) ?? this.refuse(identity, `No ${this.type} is known as ${labelOf(identity)}.`);
  }

  /** What the VTN is to call a new one: its name of the VTN's own type, or else its first name, or else its mRID. */
  newKey(identity: Identity): string {
    const { mRID = "", Names = [] } = identity;
    const key = (Names.find((each) => this.isOwnName(each)) ?? Names[0])?.name ?? mRID;
    if (this.find(identity) === undefined && !this.exists(key)) return key;
    return this.refuse(identity, `The ${this.type} ${labelOf(identity)} exists already.`);
  }

  /** Adds an mRID and names to those that it has, and replaces any other field. */
  add(draft: Draft, key: string, { Names = [], mRID, ...more }: Description): Promise<void> {
    const earlier = this.descriptionOf(key);
    // A name that comes again with less to it stays as it was.
    const fresh = Names.filter(
      (name) => !earlier.Names?.some((each) => isSameName(each, name)) && !(name.name === key && !name.NameType),
    );
    const all = [...(earlier.Names ?? []), ...fresh];
    return this.describe(draft, key, {
      ...earlier,
      ...more,
      mRID: earlier.mRID ?? (mRID === key ? undefined : mRID),
      Names: all,
    });
  }

  /** Undefined leaves it with no description. */
  async describe(draft: Draft, key: string, given: Description | undefined): Promise<void> {
    const renamed = given?.Names?.find((each) => this.isOwnName(each) && each.name !== key);
    if (renamed) this.refuse({ Names: [renamed] }, `The ${this.kind.ownName} of ${quote(key)} cannot change.`, "5.10");
    const enrolledAt = this.type === "EndDevice" ? this.registry.ven(key)?.enrolledAt : undefined;
    const latest = this.registry.record<Description>(this.records, key);
    const former = latest?.enrolledAt === enrolledAt ? latest?.former : latest && { ...latest, former: undefined };
    const description = given && {
      ...given,
      enrolledAt,
      former,
      Names: given.Names?.filter((each) => !this.isOwnName(each)),
    };
    if (description) this.checkFree(key, description);
    const kind = `cim ${this.type} alias`;
    const wanted = aliasesOf(description ?? {});
    for (const alias of new Set([...aliasesOf(this.registry.record(this.records, key) ?? {}), ...wanted])) {
      const others = (this.registry.record<string[]>(kind, alias) ?? []).filter((each) => each !== key);
      const holders = wanted.includes(alias) ? [...others, key] : others;
      await draft.putRecord(kind, alias, holders.length > 0 ? holders : undefined);
    }
    await draft.putRecord(this.records, key, description);
  }

  private checkFree(key: string, { mRID, Names = [] }: Identity): void {
    for (const each of [{ mRID }, ...Names.map((name) => ({ Names: [name] }))]) {
      if (aliasesOf(each).some(({ length }) => length > LONGEST_IDENTIFIER))
        this.refuse(each, `An mRID or a name is longer than the limit of about ${LONGEST_IDENTIFIER} characters.`);
      const other = this.holdersOf(each).find((holder) => holder !== key);
      if (other !== undefined)
        this.refuse(each, `${labelOf(each)} already stands for the ${this.type} ${quote(other)}.`);
    }
  }

  /** For one identifier. The VTN's own name counts as an mRID only where there is no other. */
  private holdersOf(identifier: Identity): string[] {
    const { mRID, Names: [name] = [] } = identifier;
    const text = mRID ?? name?.name;
    if (text === undefined) return [];
    const listed = this.registry.record<string[]>(`cim ${this.type} alias`, aliasesOf(identifier)[0] ?? "") ?? [];
    const isIt = (key: string): boolean => {
      const own = this.identityOf(key);
      return name ? own.Names.some((each) => isSameName(each, name)) : own.mRID === mRID;
    };
    return [...new Set([...listed, text])].filter((key) => isIt(key) && this.exists(key));
  }

  private exists(key: string): boolean {
    return this.kind.exists(this.registry, key, this.registry.record(this.records, key) !== undefined);
  }

  private isOwnName({ NameType }: Name): boolean {
    return NameType?.name === this.kind.ownName;
  }
}

// EndDeviceGroups are the VTN's groups of VENs. UsagePointGroups are kept here: a usage point may be in several, which
// a resource of OpenADR may not.
import type { Draft } from "../../../vtn/draft.js";
import { checkName } from "../../../vtn/names.js";
import type { Registry } from "../../../vtn/registry.js";
import { quote } from "../../../xml/error.js";
import { type Call, notKept, type Outcome, type Read, refusedAs, refuseUnused, required, type Write } from "../call.js";
import { Directory, type ObjectType } from "../directory.js";
import { pageOf } from "../paging.js";
import type { Payload, Request } from "../schema/envelope.js";
import type { Identity } from "../schema/parts.js";
import { type Addresses, selectionOf } from "../scope.js";
import { keysInGroup } from "./usage-points.js";

interface Group extends Identity {
  members?: Identity[];
}

/** What differs between the two nouns. */
interface Grouping {
  type: ObjectType;
  memberType: ObjectType;
  given(payload: Payload): Group[] | undefined;
  filter(request: Request): Addresses | undefined;
  payload(groups: Group[]): Payload;
  keys(registry: Registry): string[];
  membersOf(registry: Registry, key: string): string[];
  /** With no members, the group goes. */
  set(draft: Draft, key: string, members: string[] | undefined): Promise<void>;
}

const ofDevices: Grouping = {
  type: "EndDeviceGroup",
  memberType: "EndDevice",
  given: (payload) => payload.EndDeviceGroups?.EndDeviceGroup?.map((each) => ({ ...each, members: each.EndDevices })),
  filter: (request) => request.GetEndDeviceGroups,
  payload: (groups) => ({
    EndDeviceGroups: { EndDeviceGroup: groups.map(({ members, ...own }) => ({ ...own, EndDevices: members })) },
  }),
  keys: (registry) => registry.groupNames(),
  membersOf: (registry, key) => registry.membersOf(key),
  async set(draft, key, members) {
    if (!members) return draft.removeFromGroup(key);
    const [earlier, wanted] = [new Set(draft.membersOf(key)), new Set(members)];
    await draft.addToGroup(
      key,
      members.filter((venID) => !earlier.has(venID)),
    );
    await draft.removeFromGroup(
      key,
      [...earlier].filter((venID) => !wanted.has(venID)),
    );
  },
};

const ofPoints: Grouping = {
  type: "UsagePointGroup",
  memberType: "UsagePoint",
  given: (payload) =>
    payload.UsagePointGroups?.UsagePointGroup?.map((each) => ({ ...each, members: each.UsagePoints })),
  filter: (request) => request.GetUsagePointGroups,
  payload: (groups) => ({
    UsagePointGroups: { UsagePointGroup: groups.map(({ members, ...own }) => ({ ...own, UsagePoints: members })) },
  }),
  keys: (registry) => [
    ...new Directory(registry, "UsagePointGroup").describedKeys(),
    ...registry.resources().flatMap(({ resourceGroup }) => resourceGroup ?? []),
  ],
  membersOf: keysInGroup,
  async set(draft, key, members) {
    const groups = new Directory(draft, "UsagePointGroup");
    checkName("a group's name", key);
    if (!groups.descriptionOf(key).members && keysInGroup(draft, key).length > 0)
      groups.refuse(
        groups.identityOf(key),
        `${quote(key)} is a resource group, which only the VTN's operator changes.`,
        "5.10",
      );
    if (members) await groups.add(draft, key, { members });
  },
};

type Verb = "create" | "change" | "delete";

/** Annex K: a change adds the members that it names, and a deletion with `elementOperation` takes them out. */
async function write(verb: Verb, grouping: Grouping, call: Call, draft: Draft): Promise<Outcome> {
  const [groups, memberDirectory] = [new Directory(draft, grouping.type), new Directory(draft, grouping.memberType)];
  const ids: string[] = [];
  for (const { mRID, Names, members = [] } of required(grouping.given(call.payload), grouping.type)) {
    const identity = { mRID, Names };
    const key = verb === "create" ? groups.newKey(identity) : groups.get(identity);
    const [earlier, named] = [
      verb === "create" ? [] : grouping.membersOf(draft, key),
      new Set(members.map((each) => memberDirectory.get(each))),
    ];
    const set = (next: string[] | undefined): Promise<void> =>
      refusedAs(groups.code, { type: grouping.type, identity }, () => grouping.set(draft, key, next));
    if (verb !== "delete") {
      if (verb === "create") await groups.describe(draft, key, undefined);
      await set([...new Set([...earlier, ...named])]);
      await groups.add(draft, key, identity);
    } else if (call.elementOperation) {
      const stranger = [...named].find((each) => !earlier.includes(each));
      if (stranger !== undefined)
        groups.refuse(identity, `${quote(stranger)} is not in the group ${quote(key)}.`, "2.29");
      await set(earlier.filter((each) => !named.has(each)));
    } else if (named.size > 0) {
      const cure = "To take members out, use an OperationSet with elementOperation. To delete the group, name none.";
      groups.refuse(identity, `This could mean the group or its members. ${cure}`, "2.11");
    }
    ids.push(groups.identityOf(key).mRID);
    if (verb === "delete" && !call.elementOperation)
      await set(undefined).then(() => groups.describe(draft, key, undefined));
  }
  return { ids, notes: notKept(call.payload) };
}

async function read(grouping: Grouping, call: Call): Promise<Outcome> {
  const { registry } = call.vtn;
  const filter = grouping.filter(call.request) ?? { [grouping.type]: call.request.ID?.map((mRID) => ({ mRID })) };
  refuseUnused(filter);
  const [groups, members] = [new Directory(registry, grouping.type), new Directory(registry, grouping.memberType)];
  const { vens, points, ...named } = selectionOf(registry, filter);
  const [wanted, wantedMembers] = [
    [...named.groups, ...named.pointGroups],
    [...vens, ...points],
  ];
  const isWanted = (key: string): boolean =>
    wanted.length + wantedMembers.length === 0 ||
    wanted.includes(key) ||
    (wantedMembers.length > 0 && grouping.membersOf(registry, key).some((each) => wantedMembers.includes(each)));
  const { keys, next } = pageOf(call, [...new Set(grouping.keys(registry))].filter(isWanted));
  const membersOf = (key: string): Identity[] =>
    grouping
      .membersOf(registry, key)
      .toSorted()
      .map((each) => members.identityOf(each));
  return {
    payload: grouping.payload(keys.map((key) => ({ ...groups.identityOf(key), members: membersOf(key) }))),
    next,
  };
}

const handlersFor = (grouping: Grouping): Record<Verb, Write> & { get: Read } => ({
  create: (call, draft) => write("create", grouping, call, draft),
  change: (call, draft) => write("change", grouping, call, draft),
  delete: (call, draft) => write("delete", grouping, call, draft),
  get: (call) => read(grouping, call),
});

export const deviceGroups = handlersFor(ofDevices);
export const pointGroups = handlersFor(ofPoints);

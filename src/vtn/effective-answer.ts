// What all that a VEN has said comes to for one event: its response, its opts and its schedules together.
import { type EventVersion, latestEnd, spanOf } from "../protocol/event.js";
import { type Answer, answerAt, covers, type Scope, type Statements, turningPoints } from "../protocol/opts.js";
import type { OptType } from "../protocol/schema/common.js";
import type { Target } from "../protocol/schema/target.js";
import { namesIn, type Resource, resourcesReached, takesPart } from "../protocol/targets.js";

export interface EffectiveAnswer {
  /** "partial" is out for some resources or some of the time, and in for the rest. Absent where nothing was said. */
  optType?: OptType | "partial";
  /** "refusal" is a response with an error code. */
  cause?: Answer["cause"] | "refusal";
}

export interface VenAnswer extends EffectiveAnswer {
  /** Given only where the VEN's resources differ. */
  resources?: (EffectiveAnswer & { resource: string })[];
}

/** A resource that the VTN knows, or a stand-in for whatever bears a name or is of a class that it does not know. */
type Subject = Partial<Resource>;

export function effectiveAnswer(statements: Statements, event: EventVersion, known: readonly Resource[]): VenAnswer {
  // Rule 30: the VEN may run at any time up to the latest end.
  const span = { start: spanOf(event).start, end: latestEnd(event) };
  const instants = [...new Set([span.start, ...turningPoints(statements.schedules, span)])];
  const each = subjectsOf(statements, event, known).map((subject) => ({
    resource: labelOf(subject, known),
    ...combined(instants.map((instant) => answerAt(statements, event.marketContext, subject, instant) ?? {})),
  }));
  const differ = each.some(({ optType }) => optType !== each[0]?.optType);
  return differ ? { ...combined(each), resources: each } : combined(each);
}

/** In only where all are in. An opt-out is what explains a partial answer, so it gives the cause. */
function combined(answers: readonly EffectiveAnswer[]): EffectiveAnswer {
  const areAll = (wanted: OptType): boolean => answers.every(({ optType }) => optType === wanted);
  if (areAll("optIn")) return { optType: "optIn", cause: answers[0]?.cause };
  const out = answers.find(({ optType }) => optType === "optOut" || optType === "partial");
  return out ? { optType: areAll("optOut") ? "optOut" : "partial", cause: out.cause } : {};
}

/** What the event is for, and whatever else the VEN's opts tell of that may be in it. */
function subjectsOf({ opts, schedules }: Statements, event: EventVersion, known: readonly Resource[]): Subject[] {
  const targeted = targetedBy(event, known);
  const subjects = [...targeted];
  for (const scope of [...opts, ...schedules].flatMap(singleScopes)) {
    const standIn = standInFor(scope);
    const isNew = !subjects.some((subject) => covers(scope, subject));
    if (isNew && hasSignalFor(event, standIn) && mayReach(scope, event, known, targeted)) subjects.push(standIn);
  }
  return subjects;
}

function targetedBy(event: EventVersion, known: readonly Resource[]): Subject[] {
  const { venID, ...names } = event.eiTarget ?? {};
  const reached = resourcesReached(event.eiTarget, { venID }, known).filter(
    (resource) => takesPart(resource, event.marketContext) && hasSignalFor(event, resource),
  );
  const unknown = singleTargets(names).filter((eiTarget) => !known.some((resource) => covers({ eiTarget }, resource)));
  const subjects = [...reached, ...unknown.map((eiTarget) => standInFor({ eiTarget }))];
  return subjects.length > 0 ? subjects : [{}];
}

/** Rule 111. A resource whose class is not known may be of any. */
function hasSignalFor({ signals }: EventVersion, { endDeviceAsset: own }: Subject): boolean {
  return !own || signals.some(({ endDeviceAsset }) => !endDeviceAsset?.length || endDeviceAsset.includes(own));
}

/** Whether a scope that covers nothing known to be in the event may still cover some of it. */
function mayReach(scope: Scope, event: EventVersion, known: readonly Resource[], targeted: Subject[]): boolean {
  const { eiTarget, endDeviceAsset } = scope;
  const mayBeOfClass = (subject: Subject): boolean => !endDeviceAsset?.length || !subject.endDeviceAsset;
  const named = namesIn(eiTarget).length > 0 ? known.filter((resource) => covers({ eiTarget }, resource)) : [];
  if (named.length > 0) return named.some((resource) => targeted.includes(resource) && mayBeOfClass(resource));
  const { resourceID: listed, ...otherNames } = event.eiTarget ?? {};
  if (!listed || namesIn(otherNames).length > 0) return !known.some((resource) => covers(scope, resource));
  return eiTarget?.resourceID?.some((name) => listed.includes(name)) ?? targeted.some(mayBeOfClass);
}

function singleTargets(target: Target): Target[] {
  const lists: [string, unknown[] | undefined][] = Object.entries(target);
  return lists.flatMap(([kind, values = []]) => values.map((value) => ({ [kind]: [value] })));
}

/** The same scope in parts, each with at most one name and one class. */
function singleScopes({ eiTarget = {}, endDeviceAsset = [] }: Scope): Scope[] {
  const targets = singleTargets(eiTarget);
  const classes = endDeviceAsset.length > 0 ? endDeviceAsset.map((name) => [name]) : [[]];
  return (targets.length > 0 ? targets : [{}]).flatMap((target) =>
    classes.map((one) => ({ eiTarget: target, endDeviceAsset: one })),
  );
}

function standInFor({ eiTarget, endDeviceAsset }: Scope): Subject {
  return { resourceID: eiTarget?.resourceID?.[0], targets: eiTarget, endDeviceAsset: endDeviceAsset?.[0] };
}

function labelOf(subject: Subject, known: readonly Subject[]): string {
  const name = subject.resourceID ?? namesIn(subject.targets)[0];
  const parts = known.includes(subject) ? [name] : [name, subject.endDeviceAsset];
  return parts.filter(Boolean).join(", ") || "the rest";
}

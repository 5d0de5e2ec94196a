// What all that a VEN has said comes to for one event: its response, its opts and its schedules together.
import { type EventVersion, spanOf } from "../protocol/event.js";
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

interface Subject {
  label: string;
  resource: Partial<Resource>;
}

export function effectiveAnswer(statements: Statements, event: EventVersion, known: readonly Resource[]): VenAnswer {
  const span = spanOf(event);
  const instants = [span.start, ...turningPoints(statements.schedules, span)];
  const each = subjectsOf(statements, event, known).map(({ label, resource }) => ({
    resource: label,
    ...combined(instants.map((instant) => answerAt(statements, event.marketContext, resource, instant) ?? {})),
  }));
  const differ = each.some(({ optType }) => optType !== each[0]?.optType);
  return differ ? { ...combined(each), resources: each } : combined(each);
}

/** An opt-out is what explains a partial answer, so it gives the cause. */
function combined(answers: readonly EffectiveAnswer[]): EffectiveAnswer {
  const out = answers.find(({ optType }) => optType === "optOut" || optType === "partial");
  const { optType, cause } = out ?? answers.find((answer) => answer.optType === undefined) ?? answers[0] ?? {};
  return { optType: answers.every((answer) => answer.optType === optType) || !out ? optType : "partial", cause };
}

/** The resources that the VTN knows or the event names, and any others that the VEN's opts tell of. */
function subjectsOf({ opts, schedules }: Statements, event: EventVersion, known: readonly Resource[]): Subject[] {
  const { venID, ...narrowed } = event.eiTarget ?? {};
  const reached = resourcesReached(event.eiTarget, { venID }, known).filter((resource) =>
    takesPart(resource, event.marketContext),
  );
  const named = (narrowed.resourceID ?? []).filter(
    (resourceID) => !reached.some((each) => each.resourceID === resourceID),
  );
  const subjects: Subject[] = [...reached, ...named.map((resourceID) => ({ resourceID }))].map((resource) => ({
    label: resource.resourceID,
    resource,
  }));
  const isComplete = subjects.length > 0 && !venID && namesIn(narrowed).length === narrowed.resourceID?.length;
  if (subjects.length === 0) subjects.push({ label: "the rest", resource: {} });
  for (const scope of [...opts, ...schedules]) {
    for (const subject of namedBy(scope)) {
      const isKnown =
        known.some((resource) => covers(subject.scope, resource)) ||
        subjects.some(({ resource }) => covers(subject.scope, resource));
      if (!isKnown && !(isComplete && subject.resource.resourceID)) subjects.push(subject);
    }
  }
  return subjects;
}

/** One stand-in for each name and class in a scope. */
function namedBy({ eiTarget = {}, endDeviceAsset = [] }: Scope): (Subject & { scope: Scope })[] {
  const lists: [string, unknown[] | undefined][] = Object.entries(eiTarget);
  const targets: Target[] = lists.flatMap(([kind, values = []]) => values.map((value) => ({ [kind]: [value] })));
  return (targets.length > 0 ? targets : [{}]).flatMap((target) =>
    (endDeviceAsset.length > 0 ? endDeviceAsset : [undefined]).map((deviceClass) => ({
      label: [target.resourceID?.[0] ?? namesIn(target)[0], deviceClass].filter(Boolean).join(", "),
      resource: { resourceID: target.resourceID?.[0], targets: target, endDeviceAsset: deviceClass },
      scope: { eiTarget: target, endDeviceAsset: deviceClass === undefined ? [] : [deviceClass] },
    })),
  );
}

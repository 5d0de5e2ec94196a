// One VEN's part in an event: its own row, and those of its groups and resources.

import type { Span } from "../../protocol/event.js";
import { listUnder } from "../../protocol/lists.js";
import { namesIn, resourcesReached, sameMarketContext, takesPart } from "../../protocol/targets.js";
import { targetOf } from "../copies.js";
import type { RecipientView } from "../event-view.js";
import { asResource } from "../resources.js";
import type { State } from "../state.js";
import type { CopyRow, EventRow, ResourceRow } from "../store.js";
import { type EarlierDay, kindOf, spanRun } from "./calendar.js";
import { added, type Cells, cellOf, eitherOf, figuresOf, rounded } from "./comparison.js";
import { CONTEXT, groupKey, Meters, resourceKey, SITE } from "./meters.js";
import { Moves } from "./moves.js";
import type { Participation, ResultRow } from "./view.js";

/** What all of an event's VENs are reckoned by. */
export interface Reckoning {
  event: EventRow;
  /** Those of the same-day adjustment, if it is wanted, and the event's own. An earlier day has both, in this order. */
  lead: Span[];
  steps: Span[];
  earlierDay(index: number): EarlierDay | undefined;
  days: number;
  fewestDays: number;
}

type Name = Pick<ResultRow, "level" | "groupID" | "resourceID">;

interface Node extends Name, Pick<ResultRow, "participation" | "baselineDays" | "adjustmentKW"> {
  cells: Cells;
  /** It has a meter, or some part of it has. */
  isMetered: boolean;
  parts: Node[];
}

const mean = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0) / values.length;
const overlap = (a: Span, b: Span): boolean => a.start < b.end && b.start < a.end;

function extentOf(steps: readonly (Span | undefined)[]): Span | undefined {
  const [first, last] = [steps.find(Boolean), steps.findLast(Boolean)];
  return first && last && { start: first.start, end: last.end };
}

export class VenResults {
  private readonly meters: Meters;
  private readonly marketContext: string;
  private readonly days: EarlierDay[] = [];
  private moves = new Moves([], [], 0);

  constructor(
    private readonly state: State,
    private readonly reckoning: Reckoning,
    private readonly copy: CopyRow,
    private readonly recipient: RecipientView,
    /** When it had another dispatch, or a peak. */
    private readonly disturbed: readonly Span[],
  ) {
    this.marketContext = copy.marketContext ?? reckoning.event.content.marketContext;
    this.meters = new Meters(state, copy.venID, this.marketContext);
  }

  async reckon(): Promise<{ rows: ResultRow[]; cells: Cells }> {
    const { lead, steps, earlierDay, days } = this.reckoning;
    const { venID } = this.copy;
    const own = extentOf([...lead, ...steps]);
    if (own) await this.meters.read(own);
    const mayHaveHistory = own && (!this.meters.isEmpty || this.state.offers.get(venID)?.offers.length);
    for (
      let index = 0, day = earlierDay(0);
      mayHaveHistory && day && this.days.length < days;
      day = earlierDay(++index)
    ) {
      const [extent, whole] = [extentOf(day.steps), day.days];
      if (!extent || this.disturbed.some((span) => overlap(span, whole))) continue;
      this.days.push(day);
      await this.meters.read(extent);
    }
    const recorded = await this.state.store.find("moves", { venID });
    this.moves = new Moves(this.state.resources.of(venID), recorded, spanRun(this.reckoning.event, this.copy).start);
    const top = this.tree();
    const rowsOf = ({ cells, parts, isMetered: _, ...named }: Node): ResultRow[] => [
      { venID, ...named, ...figuresOf(cells, steps) },
      ...parts.flatMap(rowsOf),
    ];
    return { rows: rowsOf(top), cells: top.cells };
  }

  /** The groups are those that stood when the event began. */
  private tree(): Node {
    const { event } = this.reckoning;
    const { venID } = this.copy;
    const target = targetOf(event, this.copy);
    const known = this.moves.resources;
    const strangers = [...this.meters.resourceIDs].filter((resourceID) => !known.has(resourceID));
    const all = [...known.values(), ...strangers.map((resourceID): ResourceRow => ({ venID, resourceID }))];
    const inContext = all.map(asResource).filter((each) => takesPart(each, this.marketContext));
    const reached = new Set(
      resourcesReached(target, { venID: [venID] }, inContext).map(({ resourceID }) => resourceID),
    );
    const byGroup = new Map<string | undefined, ResourceRow[]>();
    for (const row of all.sort((a, b) => (a.resourceID < b.resourceID ? -1 : 1))) {
      listUnder(byGroup, row.resourceGroup, row);
    }
    const leavesOf = (rows: readonly ResourceRow[] = []): Node[] =>
      rows
        .filter(({ resourceID }) => reached.has(resourceID))
        .map(({ resourceID, resourceGroup: groupID }) =>
          this.node({ level: "resource", groupID, resourceID }, [], true),
        );
    const groups = [...byGroup.keys()].filter((groupID) => groupID !== undefined).sort();
    const parts = [
      ...groups.flatMap((groupID) => {
        const leaves = leavesOf(byGroup.get(groupID));
        const isWhole = leaves.length === byGroup.get(groupID)?.length;
        return leaves.length > 0 ? this.node({ level: "group", groupID }, leaves, isWhole) : [];
      }),
      ...leavesOf(byGroup.get(undefined)),
    ];
    return this.node({ level: "ven" }, parts, namesIn(target).length === 0 || !!target.venID?.length);
  }

  /** A whole's meter takes in what the event was not for, so it serves for a part only where that has none. */
  private node(name: Name, parts: Node[], isWhole: boolean): Node {
    const { level, groupID = "", resourceID = "" } = name;
    const subject = level === "ven" ? this.whole() : level === "group" ? groupKey(groupID) : resourceKey(resourceID);
    const hasMeteredParts = parts.some(({ isMetered }) => isMetered);
    const usesOwn = !hasMeteredParts || (isWhole && this.meters.has(subject));
    const own = usesOwn ? this.compared(name, subject) : undefined;
    const cells = this.reckoning.steps.map((_, index) =>
      eitherOf(own?.cells[index], hasMeteredParts ? added(parts.map((part) => part.cells[index])) : undefined),
    );
    const counts = [own?.baselineDays ?? parts.map(({ baselineDays }) => baselineDays)]
      .flat()
      .filter((count) => count !== undefined);
    return {
      ...name,
      participation: this.participationOf(name, parts),
      baselineDays: counts.length > 0 ? counts.reduce((a, b) => Math.min(a, b)) : undefined,
      adjustmentKW: own?.adjustmentKW,
      cells,
      isMetered: hasMeteredParts || this.meters.has(subject),
      parts,
    };
  }

  /** The two are never mixed, since the difference between them would pass for a change. */
  private whole(): string {
    if (!this.meters.has(CONTEXT)) return SITE;
    const isUsable = (subject: string): boolean =>
      this.compared({ level: "ven" }, subject).cells.some((cell) => cell?.compared);
    return [CONTEXT, SITE].find(isUsable) ?? CONTEXT;
  }

  private compared(name: Name, subject: string): Pick<Node, "cells" | "baselineDays" | "adjustmentKW"> {
    const { event, lead, steps, fewestDays } = this.reckoning;
    const steady = this.steadySpanOf(name, subject);
    const kWIn = (step: Span | undefined): number | undefined =>
      step && step.start >= steady.start && step.end <= steady.end ? this.meters.kW(subject, step) : undefined;
    const all = [...lead, ...steps].map((step, index) => {
      const earlier = this.days.flatMap((day) => kWIn(day.steps[index]) ?? []);
      const baseline = earlier.length >= fewestDays ? mean(earlier) : undefined;
      return { step, baseline, measured: kWIn(step), days: earlier.length };
    });
    const differences = all
      .slice(0, lead.length)
      .filter(({ step }) => !this.disturbed.some((span) => overlap(span, step)))
      .flatMap(({ baseline, measured }) =>
        baseline === undefined || measured === undefined ? [] : measured - baseline,
      );
    const adjustment = differences.length > 0 ? mean(differences) : undefined;
    const { end } = spanRun(event, this.copy);
    const own = all.slice(lead.length);
    const counts = own.flatMap(({ baseline, days }) => (baseline === undefined ? [] : days));
    return {
      cells: own.map(({ step, baseline, measured }) =>
        step.end > end
          ? undefined
          : cellOf(baseline === undefined ? undefined : baseline + (adjustment ?? 0), measured),
      ),
      baselineDays: counts.length > 0 ? Math.min(...counts) : undefined,
      adjustmentKW: rounded(adjustment),
    };
  }

  /** A whole's own meter measures another thing once a resource has come or gone. */
  private steadySpanOf({ level, groupID }: Name, subject: string): Span {
    if (level === "group") return this.moves.steadySpan(({ resourceGroup }) => resourceGroup === groupID);
    const isInContext = ({ marketContext = "" }: ResourceRow): boolean =>
      sameMarketContext(marketContext, this.marketContext);
    return subject === CONTEXT
      ? this.moves.steadySpan(isInContext)
      : { start: Number.NEGATIVE_INFINITY, end: Number.POSITIVE_INFINITY };
  }

  /** To opt in to a price says only that it has come. */
  private participationOf({ level, resourceID }: Name, parts: readonly Node[]): Participation {
    const { cancelled, progress, resources, optType: whole } = this.recipient;
    if (cancelled) return "cancelled";
    const answers = [...new Set(parts.map(({ participation }) => participation))];
    if (level === "group") return answers.length > 1 ? "partial" : (answers[0] ?? "silent");
    const own = level === "resource" ? resources?.find(({ resource }) => resource === resourceID) : undefined;
    const optType = own ? own.optType : whole;
    if (optType === undefined) {
      return progress === "delivered" && this.reckoning.event.content.responseRequired === "never"
        ? "received"
        : "silent";
    }
    return optType === "optIn" && kindOf(this.reckoning.event) !== "dispatch" ? "received" : optType;
  }
}

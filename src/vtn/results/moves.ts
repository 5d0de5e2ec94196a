// Where a VEN's resources were, by the record of their moves.
import type { Span } from "../../protocol/event.js";
import { DAY } from "../../protocol/time.js";
import type { MoveRow, ResourceRow } from "../store.js";

/** Resources that are added within this time of the first are the operator's account of what was already there. */
const SETTING_UP = DAY;

export class Moves {
  /** As they were at `instant`. */
  readonly resources: Map<string, ResourceRow>;
  /** The oldest first. */
  private readonly moves: (MoveRow & { after?: ResourceRow })[] = [];

  constructor(
    present: readonly ResourceRow[],
    recorded: readonly MoveRow[],
    private readonly instant: number,
  ) {
    const rows = new Map(present.map((row) => [row.resourceID, row]));
    let then: Map<string, ResourceRow> | undefined;
    for (const move of recorded.toReversed()) {
      if (move.at <= instant) then ??= new Map(rows);
      this.moves.push({ ...move, after: rows.get(move.resourceID) });
      if (move.before) rows.set(move.resourceID, move.before);
      else rows.delete(move.resourceID);
    }
    this.moves.reverse();
    this.resources = then ?? rows;
  }

  /** The time around the instant in which no resource came into a whole, or left it. */
  steadySpan(isInside: (row: ResourceRow) => boolean): Span {
    const holds = (row: ResourceRow | undefined): boolean => row !== undefined && isInside(row);
    const changes = this.moves.filter(({ before, after }) => holds(before) !== holds(after));
    const settledAt = (changes[0]?.at ?? 0) + SETTING_UP;
    return {
      start:
        changes.findLast(({ at, before }) => at <= this.instant && (before || at > settledAt))?.at ??
        Number.NEGATIVE_INFINITY,
      end: changes.find(({ at }) => at > this.instant)?.at ?? Number.POSITIVE_INFINITY,
    };
  }
}

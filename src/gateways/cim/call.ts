// What every noun's handlers are given, and how they refuse.
import type { Clock } from "../../protocol/clock.js";
import { readTime } from "../../protocol/input.js";
import type { Draft } from "../../vtn/draft.js";
import type { VtnStore } from "../../vtn/store.js";
import type { Vtn } from "../../vtn/vtn.js";
import { Refusal, refusing } from "../refusal.js";
import { unusedIn } from "../vocabulary.js";
import type { Header, Payload, ReplyError, Request } from "./schema/envelope.js";
import type { Identity, Revision, TimeInterval } from "./schema/parts.js";
import type { CimSettings } from "./settings.js";

export interface Gateway {
  vtn: Vtn;
  store: VtnStore;
  settings: CimSettings;
  clock: Clock;
}

export interface Call extends Gateway {
  /** The token's or the client's name. */
  caller: string;
  revision: Revision;
  header: Header;
  request: Request;
  payload: Payload;
  /** In an OperationSet: a `delete` is of the parts that are given, and not of their object. */
  elementOperation?: boolean;
}

export interface Outcome {
  payload?: Payload;
  ids?: string[];
  /** Warnings; and with a code other than 0.0, why the result is partial. */
  notes?: ReplyError[];
  /** Asks for the next page, as the option `after`. */
  next?: string;
}

export type Read = (call: Call) => Promise<Outcome>;
export type Write = (call: Call, draft: Draft) => Promise<Outcome>;

/** With a code of Annex B. */
export class CimError extends Refusal {
  operationId: number | undefined;

  constructor(
    code: string,
    message: string,
    readonly object?: { type: string; identity: Identity },
  ) {
    super(code, message);
  }
}

export function refuse(...error: ConstructorParameters<typeof CimError>): never {
  throw new CimError(...error);
}

/** Gives what the VTN refuses this code. */
export function refusedAs<T>(code: string, object: CimError["object"], work: () => Promise<T>): Promise<T> {
  return refusing(work, (message) => refuse(code, message, object));
}

export function required<T>(value: T | undefined, name: string): T {
  return value ?? refuse("1.7", `The Payload has no ${name}.`);
}

/** To pass over a part of a filter or of an order would answer another question than was asked. */
export function refuseUnused(value: unknown): void {
  const names = unusedIn(value);
  if (names.length > 0) refuse("5.10", `A VTN cannot go by ${names.join(", ")}.`);
}

export function notKept(value: unknown): ReplyError[] {
  const names = unusedIn(value);
  const details = `These have no meaning at a VTN, and are not kept: ${names.join(", ")}.`;
  return names.length > 0 ? [{ code: "0.0", level: "WARNING", details }] : [];
}

/** One with no zone is refused, since the sender's zone is unknown. */
export function instantOf(name: string, text: string): number {
  try {
    return Date.parse(readTime(name, text, 0));
  } catch (error) {
    return refuse("1.8", (error as Error).message);
  }
}

export interface Period {
  from?: number;
  until?: number;
}

/** Annex J: the filter's own period comes before the request's. */
export function periodIn({ StartTime, EndTime }: Request, intervals: readonly (TimeInterval | undefined)[]): Period {
  const [given = { start: StartTime, end: EndTime }, another] = intervals.filter((each) => each !== undefined);
  if (another) refuse("5.10", "Ask for one period at a time.");
  const from = given.start === undefined ? undefined : instantOf("start", given.start);
  const until = given.end === undefined ? undefined : instantOf("end", given.end);
  if (from !== undefined && until !== undefined && until < from) refuse("1.8", "The period ends before it starts.");
  return { from, until };
}

/** A code is its type's name, or else its mRID. */
export function codesIn(types: readonly Identity[] | undefined): string[] | undefined {
  return types?.map(({ mRID, Names }) => (Names?.[0]?.name ?? mRID ?? "").trim());
}

export function afterIn({ Option = [] }: Request): string | undefined {
  const other = Option.find(({ name }) => name !== "after");
  if (other) refuse("5.10", `The Option ${JSON.stringify(other.name)} is not known here. The only one is "after".`);
  return Option[0]?.value;
}

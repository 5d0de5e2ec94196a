import type { Ven } from "../ven/ven.js";

const MOST_CAUSES = 20;
const UUID = /\b[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\b/g;

/** What a fleet's VENs have been through, by their own word. */
export class Tally {
  /** The VENs that are so now. */
  readonly connected = new Set<Ven>();
  readonly registered = new Set<Ven>();
  readonly eventIDs = new Set<string>();
  /** Each new, modified or cancelled event that a VEN has heard of. */
  deliveries = 0;
  /** The responses that the VTN has acknowledged. */
  readonly answers = { optIn: 0, optOut: 0 };
  reconnections = 0;
  /** For each VEN that has registered, the milliseconds from its start. */
  readonly registrationTimes: number[] = [];
  private readonly causes = new Map<string, number>();
  private readonly unanswered = new Set<string>();

  /** Call it just before the VEN starts. */
  watch(venID: string, ven: Ven): void {
    let startedAt: number | undefined = performance.now();
    let wasConnected = false;
    const fail = (message: string): void => this.countError(message.replaceAll(venID, "VEN").replace(UUID, "ID"));
    ven.on("connection", ({ connected, reason }) => {
      if (connected && wasConnected) this.reconnections++;
      wasConnected ||= connected;
      this.connected[connected ? "add" : "delete"](ven);
      if (reason) fail(reason);
    });
    ven.on("registration", ({ registered }) => {
      this.registered[registered ? "add" : "delete"](ven);
      if (!registered || startedAt === undefined) return;
      this.registrationTimes.push(performance.now() - startedAt);
      startedAt = undefined;
    });
    ven.on("event", ({ event: { eventID, responseRequired, cancelled } }) => {
      this.deliveries++;
      this.eventIDs.add(eventID);
      // An event that a distribution leaves out is cancelled, and takes no answer.
      this.unanswered[responseRequired === "always" && !cancelled ? "add" : "delete"](`${venID} ${eventID}`);
    });
    ven.on("response", ({ eventID, optType }) => {
      this.answers[optType]++;
      this.unanswered.delete(`${venID} ${eventID}`);
    });
    ven.on("refusal", ({ responseCode, responseDescription }) =>
      fail(`An event was refused with ${responseCode}: ${responseDescription}`),
    );
    ven.on("error", ({ message }) => fail(message));
  }

  get owedAnswers(): number {
    return this.unanswered.size;
  }

  /** The commonest first. */
  get errors(): { cause: string; count: number }[] {
    return [...this.causes].map(([cause, count]) => ({ cause, count })).sort((a, b) => b.count - a.count);
  }

  private countError(message: string): void {
    const cause = this.causes.has(message) || this.causes.size < MOST_CAUSES ? message : "Other causes";
    this.causes.set(cause, (this.causes.get(cause) ?? 0) + 1);
  }
}

import { type BackOff, backOffDelay, SMALL_JITTER } from "../protocol/clock.js";
import { messageOf } from "../protocol/errors.js";
import type { Payload } from "../protocol/schema/payload.js";
import { MINUTE, SECOND } from "../protocol/time.js";
import { AFTER_FINAL_REFUSAL, isFinalRefusal, TransportError } from "../transport/transport.js";
import type { Context, Duty, Push, Sending } from "./context.js";
import { Controllers } from "./controllers.js";
import { Board } from "./replicas/board.js";
import type { RegistrationRow } from "./store.js";

const MOST_IN_FLIGHT = 256;
/** Under load, pushes wait until there is room for this many, so that they share their system calls. */
const FEWEST_AT_ONCE = 64;
/** A VEN that is slower than this no longer counts as in flight, so that silent ones cannot hold up the rest. */
const SLOW_AFTER = 250;
/** Replicas' pushes queue behind each other's. If that passed for slowness, they would flood the XMPP server. */
const slowAfter = (replicas: number): number => SLOW_AFTER * Math.min(replicas, 4);
const AFTER_FAILURE: BackOff = { first: 2 * SECOND, longest: 5 * MINUTE, jitter: SMALL_JITTER };
const AFTER_SILENCE: BackOff = { first: 30 * SECOND, longest: 5 * MINUTE };

interface Attempt {
  /** Absent while a duty is held back whatever its items. */
  items: readonly string[] | undefined;
  failures: number;
  waiting: boolean;
  unreachable: boolean;
  cancel: (() => void) | undefined;
}

interface Next {
  duty: Duty;
  push: Push;
  to: RegistrationRow;
}

/** One VEN's side of delivery. None of it is stored: after a restart everything unconfirmed is simply due. */
class Lane {
  readonly attempts = new Map<Duty, Attempt>();
  /** Settles when the push that is on its way has ended. */
  round: Promise<void> | undefined;
  inFlight: { duty: Duty; controller: AbortController } | undefined;

  forget(duty: Duty): void {
    this.attempts.get(duty)?.cancel?.();
    this.attempts.delete(duty);
  }
}

/** Sends one payload to a VEN, and handles the payload of its answer. It calls `leaving` once that is signed. */
export type Transmit = (
  to: RegistrationRow,
  payload: Payload,
  controller: AbortController,
  leaving: () => void,
) => Promise<Payload | undefined>;

/** Delivers whatever the duties find unconfirmed. Pushes go one at a time to each VEN, and a bounded number in all. */
export class Delivery {
  /** In order of precedence, starting with the registration itself. */
  readonly duties: Duty[] = [];
  private readonly lanes = new Map<string, Lane>();
  private readonly queue = new Set<string>();
  private readonly controllers = new Controllers();
  private readonly problems: Board<string>;
  private inFlight = 0;
  private scheduled = false;
  private running = false;

  constructor(
    private readonly context: Context,
    private readonly transmit: Transmit,
  ) {
    this.problems = new Board(context.post, "delivery problems");
  }

  start(): void {
    this.running = true;
    for (const { venID } of this.context.state.registrations.all()) this.wake(venID);
  }

  async stop(): Promise<void> {
    this.running = false;
    await this.abort(() => true);
    this.drop(() => true);
  }

  /** Resolves once no push is on its way to these VENs. */
  async abort(isOne: (venID: string) => boolean): Promise<void> {
    const lanes = [...this.lanes].filter(([venID, { round }]) => round && isOne(venID));
    for (const [venID] of lanes) this.lost(venID);
    await Promise.all(lanes.map(([, { round }]) => round));
  }

  /** Forgets what was tried for these VENs, and says which it knew. */
  drop(isOne: (venID: string) => boolean): string[] {
    const lanes = [...this.lanes].filter(([venID]) => isOne(venID));
    for (const [venID, lane] of lanes) {
      this.lost(venID);
      for (const duty of this.duties) lane.forget(duty);
      if (!lane.round) this.lanes.delete(venID);
    }
    return lanes.map(([venID]) => venID);
  }

  /** Why the last push to a VEN failed, if it did. */
  problemOf(venID: string): string | undefined {
    return this.problems.get(venID);
  }

  /** Something may have become due. */
  wake(venID: string): void {
    if (!this.isPushedTo(venID)) return;
    this.queue.add(venID);
    this.schedule();
  }

  /** The VEN has a new connection or registration, so whatever was tried before is tried again now. */
  restart(venID: string): void {
    for (const duty of this.duties) this.lanes.get(venID)?.forget(duty);
    this.wake(venID);
  }

  /** A VEN that is heard from is reachable, whatever its presence says. */
  heardFrom(venID: string): void {
    const lane = this.lane(venID);
    for (const [duty, attempt] of lane.attempts) if (attempt.unreachable) lane.forget(duty);
    this.wake(venID);
  }

  /** The VEN's connection has ended, so a push that is on its way will get no answer. */
  lost(venID: string): void {
    this.lanes.get(venID)?.inFlight?.controller.abort();
  }

  /** Keeps a duty from pushing for a while, or until a reply has served it. After a refusal, what is new still goes. */
  holdBack(venID: string, duty: Duty, delay: number, refusal?: { problem: string; items: string[] }): void {
    this.problems.set(venID, refusal?.problem);
    this.wait(venID, this.begin(this.lane(venID), duty, refusal?.items), delay);
  }

  /** Rule 500: what would have been pushed next. It is given again only once its answer is overdue. */
  pull(venID: string): (Sending & Pick<Push, "items">) | undefined {
    const lane = this.lane(venID);
    const next = this.next(venID, lane);
    if (!next) return undefined;
    const attempt = this.begin(lane, next.duty, next.push.items);
    this.problems.set(venID, undefined);
    this.wait(venID, attempt, backOffDelay(AFTER_SILENCE, attempt.failures));
    return { ...next.push.send(), items: next.push.items };
  }

  /** Runs a reply that carries what `duty` would push. In turn, so that an older set cannot overtake a newer one. */
  async replyInTurn(venID: string, duty: Duty, reply: () => Promise<readonly string[]>): Promise<void> {
    const lane = this.lane(venID);
    while (lane.inFlight?.duty === duty) await lane.round;
    this.begin(lane, duty, undefined);
    let items: readonly string[] = [];
    try {
      items = await reply();
    } finally {
      this.wait(venID, this.begin(lane, duty, items), backOffDelay(AFTER_SILENCE, 0));
    }
  }

  private isPushedTo(venID: string): boolean {
    const { state, share } = this.context;
    return share.serves(venID) && state.registrations.get(venID)?.address !== undefined;
  }

  private lane(venID: string): Lane {
    const lane = this.lanes.get(venID) ?? new Lane();
    this.lanes.set(venID, lane);
    return lane;
  }

  private schedule(): void {
    if (this.scheduled || !this.running || this.queue.size === 0 || this.inFlight > MOST_IN_FLIGHT - FEWEST_AT_ONCE)
      return;
    this.scheduled = true;
    setImmediate(() => {
      this.scheduled = false;
      for (const venID of this.queue) {
        if (!this.running || this.inFlight >= MOST_IN_FLIGHT) return;
        this.queue.delete(venID);
        const lane = this.lane(venID);
        // A round that is running looks again before it ends.
        const next = lane.round || !this.isPushedTo(venID) ? undefined : this.next(venID, lane);
        if (next) this.startRound(venID, lane, next);
      }
    });
  }

  private startRound(venID: string, lane: Lane, next: Next): void {
    let counted = true;
    const release = (): void => {
      if (counted) this.inFlight--;
      counted = false;
      this.schedule();
    };
    this.inFlight++;
    // The wait for a signature is not the VEN's. If it freed a place, a whole fleet would queue ahead of every reply.
    let cancel: (() => void) | undefined;
    const leaving = (): void => {
      cancel ??= this.context.clock.after(slowAfter(this.context.post.replicas), release);
    };
    lane.round = this.push(venID, lane, next, leaving).finally(() => {
      cancel?.();
      lane.round = undefined;
      this.queue.add(venID);
      release();
    });
  }

  private next(venID: string, lane: Lane): Next | undefined {
    const to = this.context.state.registrations.get(venID);
    // A VEN whose registration is being cancelled is sent nothing else.
    const duties = to?.wanted === "cancellation" ? this.duties.slice(0, 1) : this.duties;
    for (const duty of duties) {
      const push = to && (to.profile === "2.0b" || duty.inProfileA) ? duty.due(to) : undefined;
      const attempt = lane.attempts.get(duty);
      if (!to || !push) {
        if (attempt?.items || attempt?.waiting === false) lane.forget(duty);
      } else if (!attempt?.waiting || hasNewItems(push.items, attempt)) {
        return { duty, push, to };
      }
    }
    return undefined;
  }

  private async push(venID: string, lane: Lane, next: Next, leaving: () => void): Promise<void> {
    const attempt = this.begin(lane, next.duty, next.push.items);
    let backOff = AFTER_SILENCE;
    const controller = this.controllers.take();
    lane.inFlight = { duty: next.duty, controller };
    try {
      const { payload, delivered } = next.push.send();
      const answer = await this.transmit(next.to, payload, controller, leaving);
      await delivered?.(answer);
      if (lane.attempts.get(next.duty) === attempt) this.problems.set(venID, undefined);
    } catch (error) {
      backOff = isFinalRefusal(error) ? AFTER_FINAL_REFUSAL : AFTER_FAILURE;
      attempt.unreachable = error instanceof TransportError && error.code === "unreachable";
      this.noteFailure(venID, messageOf(error), attempt);
    }
    lane.inFlight = undefined;
    this.controllers.giveBack(controller);
    if (lane.attempts.get(next.duty) === attempt) this.wait(venID, attempt, backOffDelay(backOff, attempt.failures));
  }

  private noteFailure(venID: string, problem: string, { unreachable }: Attempt): void {
    if (!this.running || !this.context.share.serves(venID) || problem === this.problems.get(venID)) return;
    if (!unreachable) this.context.log.warn({ venID }, `A push failed: ${problem}`);
    this.problems.set(venID, problem);
  }

  private begin(lane: Lane, duty: Duty, items: readonly string[] | undefined): Attempt {
    const earlier = lane.attempts.get(duty);
    const failures = earlier?.items && items && !hasNewItems(items, earlier) ? earlier.failures + 1 : 0;
    const attempt: Attempt = { items, failures, waiting: true, unreachable: false, cancel: undefined };
    lane.forget(duty);
    lane.attempts.set(duty, attempt);
    return attempt;
  }

  private wait(venID: string, attempt: Attempt, delay: number): void {
    if (!this.running) return;
    attempt.cancel = this.context.clock.after(delay, () => {
      attempt.waiting = false;
      this.wake(venID);
    });
  }
}

function hasNewItems(items: readonly string[], { items: tried }: Attempt): boolean {
  if (tried === undefined || items.every((item, index) => item === tried[index])) return false;
  const known = new Set(tried);
  return items.some((item) => !known.has(item));
}

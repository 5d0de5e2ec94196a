import type { Payload, PayloadKind } from "../protocol/schema/payload.js";
import { type Answer, type Heard, isKind, type Said, type Sent } from "./carrier.js";
import { Blocked, seconds, shall, should } from "./judge.js";
import { type Sending, Speaker } from "./speaker.js";
import { codeOf, describe, eventsNamedIn, isSuccess } from "./telling.js";

/** Asking and waiting, with a limit on each wait and a verdict at its end. */
export abstract class Conversation extends Speaker {
  /** How long an answer may take on this transport. */
  get patience(): number {
    return this.limits.timeout;
  }

  /** As `Journal.until`, and a wait that comes to nothing puts the peer's life in doubt. */
  async until<T>(find: () => T | undefined | false, limit = this.patience): Promise<T | undefined> {
    const found = await this.listen(find, limit);
    this.isQuiet ||= found === undefined;
    return found;
  }

  /** For what need not come, or must not. */
  listen<T>(find: () => T | undefined | false, limit = this.limits.silence): Promise<T | undefined> {
    return this.journal.until(find, limit);
  }

  /** The transport's answer, or undefined if there was none in time. */
  async answerTo(sent: Sent): Promise<Answer | undefined> {
    await this.until(() => sent.answer);
    this.checkDelivered(sent);
    return sent.answer;
  }

  /** What `find` gives, unless the request is refused or lost first, or answered with something else. */
  async after<T>(
    sent: Sent,
    rule: string,
    expected: string,
    find: () => T | undefined,
    limit = this.patience,
  ): Promise<T> {
    const hasFailed = (): boolean => !!sent.answer && (sent.answer.is !== "taken" || !!sent.answer.heard?.fault);
    await this.until(() => find() ?? hasFailed(), limit);
    const result = find();
    if (result === undefined) this.checkDelivered(sent);
    const invalid = this.heard.slice(sent.since).find(({ fault }) => fault);
    shall(
      result !== undefined || !invalid,
      "9.1",
      `${expected}, valid by the schema`,
      invalid ? describe(invalid) : "",
      invalid,
    );
    const { answer } = sent;
    const other = answer?.heard ?? this.heard.slice(sent.since).findLast((each) => !isKind(each, "oadrPoll"));
    const came = hasFailed()
      ? answer?.told
      : other
        ? `only ${describe(other)}${eventsNamedIn(other)}`
        : `nothing within ${seconds(limit)}`;
    shall(result !== undefined, rule, expected, came ?? "", hasFailed() ? answer : other);
    return result;
  }

  /** The logical response: in the transport's answer, or else in a later request. */
  responseIn(sent: Sent, kind: PayloadKind): Heard | undefined {
    const later = (): Heard | undefined =>
      this.heard.slice(sent.since).find((each) => each.isRequest && isKind(each, kind, "oadrResponse"));
    return sent.answer?.heard ?? (sent.answer?.is === "taken" ? later() : undefined);
  }

  /** Sends a request, and holds the peer to a valid response, whatever its kind and code. */
  async responseTo(payload: Payload, kind: PayloadKind, rule: string, sending?: Sending): Promise<Said> {
    const sent = this.send(payload, sending);
    const response = await this.after(sent, rule, kind, () => this.responseIn(sent, kind));
    shall(response.payload, "9.1", `${kind}, valid by the schema`, describe(response), response);
    return response as Said;
  }

  /** The same, and holds it to this kind and a code of success. */
  async ask<Kind extends PayloadKind>(
    payload: Payload,
    kind: Kind,
    rule: string,
    sending?: Sending,
  ): Promise<Said<Kind>> {
    const response = await this.responseTo(payload, kind, rule, sending);
    shall(
      isKind(response, kind) && isSuccess(codeOf(response)),
      rule,
      `${kind} with 200`,
      describe(response),
      response,
    );
    return response;
  }

  /** Sends a request that is wrong, and holds the peer to a 4xx code. `advised` is a rule that names one, and the codes that will do. */
  async askInVain(
    payload: Payload,
    kind: PayloadKind,
    rule: string,
    advised?: [string, string],
    sending?: Sending,
  ): Promise<Said> {
    const response = await this.responseTo(payload, kind, rule, sending);
    shall(codeOf(response).startsWith("4"), rule, "a 4xx code", describe(response), response);
    if (advised)
      should(
        advised[1].includes(codeOf(response)),
        advised[0],
        `the code ${advised[1].slice(0, 3)}`,
        describe(response),
        response,
      );
    return response;
  }

  /** A request of the peer's own, from the `since`th payload on. */
  expect<Kind extends PayloadKind>(
    kind: Kind,
    rule: string,
    since: number,
    fits = (_: Said<Kind>): boolean => true,
    limit = this.patience,
  ): Promise<Said<Kind>> {
    return this.after({ since }, rule, kind, () => this.said(kind, since).find(fits), limit);
  }

  private checkDelivered({ answer, held }: Sent): void {
    if (held && !answer)
      throw new Blocked(`The lab could not reach the peer: ${held} within ${seconds(this.patience)}.`);
    if (answer?.is === "undelivered") throw new Blocked(`The lab could not reach the peer: ${answer.told}.`);
  }
}

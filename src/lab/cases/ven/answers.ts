// Sending a VEN events, and finding what it says to each.
import type { EventResponse } from "../../../protocol/schema/event.js";
import { quote } from "../../../xml/error.js";
import type { Said, Sent } from "../../carrier.js";
import { given, shall, should } from "../../judge.js";
import { isSuccess } from "../../telling.js";
import type { LabEvent } from "../../ven/events.js";
import type { VenUnderTest } from "../../ven/ven-under-test.js";

export interface EventAnswer {
  step: Said["step"];
  code: string;
  /** Absent where the whole distribution was refused. */
  response?: EventResponse;
  /** In words. */
  told: string;
}

/** What the VEN has said of an event since a request went out. */
export function answersIn(ven: VenUnderTest, { since }: Pick<Sent, "since">, { eventID }: LabEvent): EventAnswer[] {
  return ven.heard.slice(since).flatMap(({ step, payload }): EventAnswer[] => {
    if (payload?.kind !== "oadrCreatedEvent" && payload?.kind !== "oadrResponse") return [];
    const { eiResponse, eventResponses } =
      payload.kind === "oadrResponse" ? { ...payload, eventResponses: undefined } : payload.eiCreatedEvent;
    const responses =
      eventResponses?.eventResponse?.filter(({ qualifiedEventID }) => qualifiedEventID.eventID === eventID) ?? [];
    const told = ({
      responseCode,
      responseDescription,
    }: Pick<EventResponse, "responseCode" | "responseDescription">): string =>
      `${responseCode}${responseDescription && !isSuccess(responseCode) ? ` ${quote(responseDescription)}` : ""}`;
    if (!isSuccess(eiResponse.responseCode))
      return [{ step, code: eiResponse.responseCode, told: `${told(eiResponse)} for the whole payload` }];
    return responses.map((response) => ({
      step,
      code: response.responseCode,
      response,
      told: `${told(response)} with ${response.optType}`,
    }));
  });
}

export function answerTo(ven: VenUnderTest, sent: Sent, event: LabEvent, rule: string): Promise<EventAnswer> {
  // The answer to an earlier distribution may still be on its way.
  const isCurrent = ({ response }: EventAnswer): boolean =>
    !response || response.qualifiedEventID.modificationNumber === event.modificationNumber;
  return ven.after(
    sent,
    rule,
    `oadrCreatedEvent for modification ${event.modificationNumber} of ${event.eventID}`,
    () => answersIn(ven, sent, event).find(isCurrent),
  );
}

/** Holds the VEN to a 200 for the event. Whether it opts in is its own affair. */
export async function accepts(
  ven: VenUnderTest,
  event: LabEvent,
  rule: string,
  sent: Sent = ven.distribute([event]),
): Promise<EventAnswer> {
  const answer = await answerTo(ven, sent, event, rule);
  shall(isSuccess(answer.code), rule, "the code 200 for the event", answer.told, answer);
  return answer;
}

/** As `accepts`, for an event that a case starts from. */
export const taken = (ven: VenUnderTest, event: LabEvent, sent?: Sent): Promise<EventAnswer> =>
  given(accepts(ven, event, "12", sent));

export interface Wrong {
  rule: string;
  /** Follows "an event". */
  that: string;
  /** The code that the standard advises, and where. */
  advised?: [rule: string, code: string];
}

/** Holds the VEN to a 4xx code for the event. */
export async function refuses(
  ven: VenUnderTest,
  event: LabEvent,
  { rule, that, advised }: Wrong,
  sent: Sent = ven.distribute([event]),
): Promise<EventAnswer> {
  const answer = await answerTo(ven, sent, event, rule);
  shall(answer.code.startsWith("4"), rule, `a 4xx code for an event ${that}`, answer.told, answer);
  if (advised)
    should(answer.code === advised[1], advised[0], `the code ${advised[1]} for an event ${that}`, answer.told, answer);
  return answer;
}

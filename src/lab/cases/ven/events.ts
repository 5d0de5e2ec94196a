// EiEvent, as far as a VEN's answers show it.
import { HOUR } from "../../../protocol/time.js";
import { quote } from "../../../xml/error.js";
import { type Case, labCase, takesEvents, where } from "../../case.js";
import { shall, should } from "../../judge.js";
import { cancelled, type LabEvent, modified, newEvent } from "../../ven/events.js";
import type { VenUnderTest } from "../../ven/ven-under-test.js";
import { accepts, answersIn, answerTo, type EventAnswer, taken } from "./answers.js";

const later = (hours: number): LabEvent => newEvent({ start: newEvent().start + hours * HOUR });

/** A VEN may name the version that it has, or the one that it refuses. */
async function refusesStale(ven: VenUnderTest, stale: LabEvent): Promise<void> {
  const sent = ven.distribute([stale]);
  const isToThis = ({ code, response }: EventAnswer): boolean =>
    code.startsWith("4") ||
    response?.requestID === sent.requestID ||
    response?.qualifiedEventID.modificationNumber === stale.modificationNumber;
  const answer = await ven.after(sent, "62", "oadrCreatedEvent", () => answersIn(ven, sent, stale).find(isToThis));
  should(answer.code === "450", "58", "the code 450", answer.told, answer);
}

export const eventLife: Case<VenUnderTest>[] = where<VenUnderTest>(
  [takesEvents],
  labCase(
    "events.answered",
    "12 35 56 62 510",
    "A new event is answered",
    async (ven) => void (await accepts(ven, newEvent(), "12")),
  ),

  labCase("events.request-id", "42", "An event's response repeats the distribution's requestID", async (ven) => {
    const event = newEvent();
    const sent = ven.distribute([event]);
    const answer = await taken(ven, event, sent);
    const requestID = answer.response?.requestID ?? "";
    shall(requestID === sent.requestID, "42", `the requestID ${quote(sent.requestID)}`, quote(requestID), answer);
  }),

  labCase("events.never", "12 62", "An event that asks for no response gets none", async (ven) => {
    const [broadcast, other] = [newEvent({ response: "never" }), later(2)];
    const sent = ven.distribute([broadcast, other]);
    await taken(ven, other, sent);
    const answer = await ven.listen(() => answersIn(ven, sent, broadcast)[0], ven.limits.silence / 2);
    shall(!answer, "12", "no response to an event marked never", answer?.told ?? "", answer);
  }),

  labCase("events.several", "62", "Each event of a distribution is answered", async (ven) => {
    const events = [later(0), later(2), later(4)];
    const sent = ven.distribute(events);
    for (const event of events) await accepts(ven, event, "62", sent);
  }),

  labCase("events.unchanged", "12 62 502", "An event that has not changed is answered again", async (ven) => {
    const [event, other] = [newEvent(), later(2)];
    await taken(ven, event);
    await accepts(ven, event, "12", ven.distribute([event, other]));
  }),

  labCase("events.same-request-id", "41 43", "A requestID may come twice", async (ven) => {
    const [first, second] = [newEvent(), later(2)];
    const sent = ven.distribute([first]);
    await taken(ven, first, sent);
    await accepts(ven, second, "43", ven.distribute([first, second], { requestID: sent.requestID }));
  }),

  labCase("events.modified", "12 57 62", "A modification is answered under its own number", async (ven) => {
    const event = newEvent();
    await taken(ven, event);
    await accepts(ven, modified(event), "12");
  }),

  labCase(
    "events.own-numbers",
    "6.1.1 62",
    "Each response has the modification number of its own event",
    async (ven) => {
      const events = [modified(modified(newEvent())), later(2)];
      const sent = ven.distribute(events);
      for (const event of events) await answerTo(ven, sent, event, "62");
    },
  ),

  labCase("events.stale", "58 62", "A lower modification number is refused", async (ven) => {
    const event = newEvent();
    await taken(ven, event);
    await taken(ven, modified(event));
    await refusesStale(ven, event);
  }),

  labCase(
    "events.stale-cancellation",
    "58 62",
    "A cancellation with a lower modification number is refused",
    async (ven) => {
      const event = newEvent();
      await taken(ven, modified(modified(event)));
      await refusesStale(ven, cancelled(event));
    },
  ),

  labCase("events.cancelled", "36 59", "A cancellation is acknowledged", async (ven) => {
    const event = newEvent();
    await taken(ven, event);
    await accepts(ven, cancelled(event), "36");
  }),

  labCase("events.cancelled-once", "36", "An acknowledged cancellation is not mentioned again", async (ven) => {
    const [event, next] = [newEvent(), later(2)];
    await taken(ven, event);
    await taken(ven, cancelled(event));
    const sent = ven.distribute([next]);
    const { step } = await taken(ven, next, sent);
    const again = answersIn(ven, sent, event).find((each) => each.step === step);
    shall(!again, "36", "no further response to the cancelled event", again?.told ?? "", again);
  }),

  labCase(
    "events.unknown-cancellation",
    "21 60 62",
    "The cancellation of an unknown event is answered, and is no error",
    async (ven) => {
      const event = cancelled(newEvent());
      const answer = await answerTo(ven, ven.distribute([event]), event, "60");
      shall(
        answer.code.startsWith("2"),
        "21",
        "no error for the cancellation of an unknown event",
        answer.told,
        answer,
      );
    },
  ),

  labCase(
    "events.open-ended",
    "47",
    "An event of zero duration is taken",
    async (ven) => void (await accepts(ven, newEvent({ duration: 0 }), "47")),
  ),

  labCase("events.fractional-seconds", "1", "A time with a fraction of a second is read", async (ven) => {
    const event = newEvent();
    await accepts(
      ven,
      event,
      "1",
      ven.distribute([event], { edit: (xml) => xml.replace(/(T\d\d:\d\d:\d\d)Z/g, "$1.123456Z") }),
    );
  }),

  labCase("events.other-prefixes", "9.1", "A payload is read by its namespaces, whatever the prefixes", async (ven) => {
    const event = newEvent();
    const edit = (xml: string): string => xml.replace(/(<\/?|xmlns:|\s)(oadr|ei|pyld|xcal)(?=[:=])/g, "$1x$2");
    await accepts(ven, event, "9.1", ven.distribute([event], { edit }));
  }),
);

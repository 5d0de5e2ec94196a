// What events do to the device. The wire does not show that, so a hook or a person is asked.
import { DAY, SECOND } from "../../../protocol/time.js";
import type { Action } from "../../actor.js";
import { type Case, labCase, takesEvents, where } from "../../case.js";
import { Blocked, given, shall, should } from "../../judge.js";
import { wholeSecond } from "../../payloads.js";
import { cancelled, type LabEvent, modified, newEvent, runningEvent, simple } from "../../ven/events.js";
import type { VenUnderTest } from "../../ven/ven-under-test.js";
import { taken } from "./answers.js";

const LEVEL: Action = {
  action: "read-level",
  text: "Which SIMPLE level does the device obey now? Give 0 for none.",
  answers: ["0", "1", "2", "3"],
};

/** Long enough to deliver an event and look at the device once. */
const moment = (ven: VenUnderTest): number =>
  wholeSecond((ven.options.actor?.isPerson ? 30 : 4) * SECOND + ven.patience - ven.limits.timeout);

async function judgeLevel(ven: VenUnderTest, level: number, rule: string, when: string): Promise<void> {
  const seen = await ven.observe(LEVEL, String(level));
  shall(seen === String(level), rule, `level ${level} ${when}`, `level ${seen}`);
}

async function optedIn(ven: VenUnderTest, event: LabEvent): Promise<LabEvent> {
  ven.requireActor("The device has to be looked at.");
  const { response } = await taken(ven, event);
  if (response?.optType !== "optIn") throw new Blocked("The device has opted out.");
  return event;
}

async function running(ven: VenUnderTest, fields: Partial<LabEvent> = {}): Promise<LabEvent> {
  const event = await optedIn(ven, runningEvent({ signals: [simple(2)], ...fields }));
  await given(judgeLevel(ven, 2, "31", "during the event"));
  return event;
}

export const eventEffects: Case<VenUnderTest>[] = where<VenUnderTest>(
  [takesEvents],
  labCase("events.obeyed", "9 31 32", "A running event takes effect", async (ven) => {
    await optedIn(ven, runningEvent({ signals: [simple(2)] }));
    await judgeLevel(ven, 2, "31", "during the event");
  }),

  labCase("events.not-early", "31", "A pending event takes no effect yet", async (ven) => {
    await optedIn(ven, newEvent({ signals: [simple(3)] }));
    await ven.journal.pause(ven.limits.silence / 2);
    await judgeLevel(ven, 0, "31", "before the start");
  }),

  labCase("events.by-the-clock", "31 32", "An event moves to its next interval with no further word", async (ven) => {
    const first = moment(ven);
    const { start } = await optedIn(ven, runningEvent({ signals: [{ ...simple(1, 3), first }] }));
    const seen = await ven.act(LEVEL);
    // The answer may have come too late to tell.
    shall(seen !== "3" || Date.now() > start + first - SECOND, "32", "level 1 in the first interval", "level 3");
    await ven.journal.pause(start + first - Date.now());
    await judgeLevel(ven, 3, "32", "in the second interval");
  }),

  labCase("events.ends", "31", "An event ends with no further word", async (ven) => {
    const { start, duration } = await running(ven, { duration: moment(ven) });
    await ven.journal.pause(start + duration - Date.now());
    await judgeLevel(ven, 0, "31", "after the end");
  }),

  labCase("events.lasts", "47", "An event of zero duration runs", async (ven) => {
    await optedIn(
      ven,
      runningEvent({ start: wholeSecond(Date.now()) - 60 * SECOND, duration: 0, signals: [simple(2)] }),
    );
    await judgeLevel(ven, 2, "47", "until the event is cancelled");
  }),

  labCase("events.change-obeyed", "32 57 58", "A modification takes effect, and a stale one does not", async (ven) => {
    const event = await running(ven);
    // Rule 20: the past stays as it was.
    const first = wholeSecond(Date.now() + ven.patience - ven.limits.timeout) + 2 * SECOND - event.start;
    await optedIn(ven, modified(event, { signals: [{ ...simple(2, 3), first }] }));
    await ven.journal.pause(event.start + first - Date.now());
    await judgeLevel(ven, 3, "32", "after the modification");
    await ven.answerTo(ven.distribute([event]));
    await ven.journal.pause(ven.limits.silence / 2);
    const seen = await ven.act(LEVEL);
    should(seen === "3", "58", "level 3 still, after a lower modification number", `level ${seen}`);
  }),

  labCase("events.cancellation-obeyed", "36 59", "A cancellation that it confirms ends the event", async (ven) => {
    await optedIn(ven, cancelled(await running(ven)));
    await judgeLevel(ven, 0, "36", "after a cancellation that was confirmed with optIn");
  }),

  labCase("events.implied-cancellation", "61", "An event that a distribution leaves out is ended", async (ven) => {
    await running(ven);
    await taken(ven, newEvent());
    await judgeLevel(ven, 0, "61", "after a distribution without the event");
  }),

  labCase("events.random-start", "30 31", "With startafter, it does not start at once", async (ven) => {
    // A right device starts within these seconds once in some hundred thousand runs.
    await optedIn(ven, runningEvent({ signals: [simple(2)], startafter: 7 * DAY }));
    await ven.journal.pause(ven.limits.silence / 2);
    await judgeLevel(ven, 0, "30", "at the beginning of a week's startafter");
  }),

  labCase("events.test", "6", "Any testEvent but false marks a test", async (ven) => {
    ven.requireActor("The device has to be looked at.");
    for (const [testEvent, wanted] of [
      ["0", "yes"],
      ["false", "no"],
    ] as const) {
      const event = newEvent({ testEvent });
      await taken(ven, event);
      const text = `Does the device take the event ${event.eventID} for a test?`;
      const seen = await ven.observe(
        { action: "read-test", text, eventID: event.eventID, answers: ["yes", "no"] },
        wanted,
      );
      shall(
        seen === wanted,
        "6",
        `${wanted === "yes" ? "a test" : "no test"}, for the testEvent "${testEvent}"`,
        "the opposite",
      );
    }
  }),
);

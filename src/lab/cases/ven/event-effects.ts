// What events do to the device. The wire does not show that, so a hook or a person is asked.
import { SECOND } from "../../../protocol/time.js";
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

async function judgeLevel(ven: VenUnderTest, level: number, rule: string, when: string): Promise<void> {
  const seen = await ven.observe(LEVEL, String(level));
  shall(seen === String(level), rule, `level ${level} ${when}`, `level ${seen}`);
}

async function optedIn(ven: VenUnderTest, event: LabEvent): Promise<LabEvent> {
  ven.requireActor(LEVEL.text);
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

  labCase(
    "events.by-the-clock",
    "31 32 114",
    "An event starts, and moves to its next interval, with no further word",
    async (ven) => {
      const step = ven.options.actor?.isPerson ? 20 * SECOND : 2 * SECOND;
      // Its first interval is short, and the second lasts.
      const { start } = await optedIn(
        ven,
        newEvent({
          start: wholeSecond(Date.now()) + step,
          duration: 60 * step,
          signals: [simple(1, ...Array<number>(59).fill(3))],
        }),
      );
      await ven.journal.pause(start + step - Date.now());
      await judgeLevel(ven, 3, "32", "in the second interval");
    },
  ),

  labCase("events.ends", "31", "An event ends with no further word", async (ven) => {
    const duration = (ven.options.actor?.isPerson ? 30 : 3) * SECOND + ven.patience - ven.limits.timeout;
    const { start } = await running(ven, { duration: wholeSecond(duration) });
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

  labCase("events.change-obeyed", "32 57", "A modification takes effect", async (ven) => {
    await optedIn(ven, modified(await running(ven), { signals: [simple(3)] }));
    await judgeLevel(ven, 3, "32", "after the modification");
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

  labCase("events.stale-ignored", "32 58", "A stale modification takes no effect", async (ven) => {
    const event = await running(ven, { modificationNumber: 1 });
    await ven.answerTo(ven.distribute([{ ...event, modificationNumber: 0, signals: [simple(3)] }]));
    await ven.journal.pause(ven.limits.silence / 2);
    const seen = await ven.act(LEVEL);
    shall(seen !== "3", "58", "no effect of a lower modification number", "its level, 3");
    should(seen === "2", "58", "level 2, as before", `level ${seen}`);
  }),
);

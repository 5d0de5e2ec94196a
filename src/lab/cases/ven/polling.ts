import { isKind, type Said } from "../../carrier.js";
import { type Case, labCase, onlyIf, profileB, pulled, pushed, takesEvents, where } from "../../case.js";
import { timeOf } from "../../journal.js";
import { given, judging, seconds, shall, should } from "../../judge.js";
import { newEvent } from "../../ven/events.js";
import { POLL_PERIOD } from "../../ven/played-vtn.js";
import type { VenUnderTest } from "../../ven/ven-under-test.js";
import { answerTo, taken } from "./answers.js";
import { registers } from "./xmpp.js";

const profileA = onlyIf(({ declared }) => declared.profile === "2.0a", "It is for 2.0a.");

export const polling: Case<VenUnderTest>[] = [
  ...where<VenUnderTest>(
    [pulled, profileB],
    labCase("http.polls", "37 500 501 6.3.1 6.5", "It polls, and keeps polling", async (ven) => {
      const since = ven.heard.length;
      await ven.expect("oadrPoll", "500", since);
      await ven.after({ since }, "500", "a further oadrPoll", () => ven.said("oadrPoll", since)[1]);
    }),

    ...where<VenUnderTest>(
      [registers],
      labCase("http.poll-period", "500 7.2.9", "It polls no more often than it was asked to", async (ven) => {
        const since = ven.heard.length;
        const polls = (): Said[] => ven.said("oadrPoll", since);
        await ven.after({ since }, "500", "three polls", () => polls()[2], 3 * ven.patience);
        const [, second, third] = polls() as [Said, Said, Said];
        const gap = timeOf(third.step) - timeOf(second.step);
        should(
          gap >= 0.8 * POLL_PERIOD,
          "500",
          `${seconds(POLL_PERIOD)} between polls that bring nothing`,
          seconds(gap),
          second,
          third,
        );
      }),
    ),

    ...where<VenUnderTest>(
      [takesEvents],
      labCase("http.poll-queue", "500 6.5 C.2", "It answers each of several payloads that wait for it", async (ven) => {
        const event = newEvent();
        const [first, second] = [ven.send(ven.metadata()), ven.distribute([event])];
        await ven.after(first, "500", "oadrRegisteredReport, in a request of its own", () =>
          ven.responseIn(first, "oadrRegisteredReport"),
        );
        await answerTo(ven, second, event, "500");
      }),
    ),
  ),

  ...where<VenUnderTest>(
    [pulled, profileA],
    labCase("http.answers-first", "64", "It answers its events before it asks again", async (ven) => {
      const sent = ven.distribute([newEvent()]);
      await ven.answerTo(sent);
      const next = await given(
        ven.after(sent, "12", "oadrCreatedEvent", () =>
          ven.heard.slice(sent.since).find((each) => isKind(each, "oadrCreatedEvent", "oadrRequestEvent")),
        ),
      );
      shall(
        isKind(next, "oadrCreatedEvent"),
        "64",
        "oadrCreatedEvent before the next oadrRequestEvent",
        "oadrRequestEvent",
        next,
      );
    }),
  ),
];

export const noPolling: Case<VenUnderTest>[] = where<VenUnderTest>(
  [pushed, profileB],
  labCase("payloads.no-poll", "51 500 507 7.4.2", "Where it is pushed to, it never polls", async (ven) => {
    if (!ven.declared.reportOnly) await taken(ven, newEvent());
    const poll = await ven.listen(() => ven.said("oadrPoll")[0], ven.limits.silence / 2);
    if (poll) judging(poll, () => shall(false, ven.xmpp ? "507" : "500", "no oadrPoll", "one", poll));
  }),
);

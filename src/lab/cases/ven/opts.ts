import { HOUR, isoTime } from "../../../protocol/time.js";
import { quote } from "../../../xml/error.js";
import type { Action } from "../../actor.js";
import type { Said } from "../../carrier.js";
import { type Case, declares, labCase, profileB, takesEvents, where } from "../../case.js";
import { given, NotRun, shall } from "../../judge.js";
import { type LabEvent, modified, newEvent } from "../../ven/events.js";
import type { VenUnderTest } from "../../ven/ven-under-test.js";
import { answersIn, taken } from "./answers.js";

function optOut({ eventID }: LabEvent, resourceID?: string): Action {
  const how = resourceID === undefined ? "" : `, for its resource ${quote(resourceID)} alone`;
  return { action: "opt-out", text: `Have the device opt out of the event ${eventID}${how}.`, eventID, resourceID };
}

export async function optedOut(ven: VenUnderTest): Promise<{ event: LabEvent; opt: Said<"oadrCreateOpt"> }> {
  ven.requireActor("The device has to opt out of an event.");
  const event = modified(newEvent());
  await taken(ven, event);
  const since = ven.heard.length;
  const action = optOut(event, ven.declared.resources[0]);
  await ven.act({ ...action, text: `${action.text} It has to use EiOpt.`, service: "EiOpt" });
  return { event, opt: await ven.expect("oadrCreateOpt", "510", since) };
}

async function scheduled(ven: VenUnderTest): Promise<Said<"oadrCreateOpt">> {
  const [since, dtstart] = [ven.heard.length, isoTime(newEvent().start + 24 * HOUR)];
  await ven.act({
    action: "schedule",
    text: `Have the device send a schedule that opts out for an hour from ${dtstart}.`,
    dtstart,
    duration: "PT1H",
  });
  return ven.expect("oadrCreateOpt", "6.4.1", since, ({ payload }) => !payload.qualifiedEventID);
}

export const opts: Case<VenUnderTest>[] = where<VenUnderTest>(
  [takesEvents],
  labCase(
    "opts.later-response",
    "42 206 6.1.1",
    "A later opt-out names the event, its version and its distribution",
    async (ven) => {
      ven.requireActor("The device has to opt out of an event.");
      const event = modified(newEvent());
      const sent = ven.distribute([event]);
      await taken(ven, event, sent);
      const since = ven.heard.length;
      await ven.act(optOut(event));
      const change = await ven.after({ since }, "206", "oadrCreatedEvent or oadrCreateOpt with optOut", () => {
        const opt = ven
          .said("oadrCreateOpt", since)
          .find(({ payload }) => payload.qualifiedEventID?.eventID === event.eventID);
        const answer = answersIn(ven, { since }, event).find(({ response }) => response?.optType === "optOut");
        return opt
          ? { step: opt.step, ...opt.payload, requestID: sent.requestID }
          : answer?.response && { step: answer.step, ...answer.response };
      });
      const number = change.qualifiedEventID?.modificationNumber;
      shall(
        number === event.modificationNumber,
        "206",
        `the modificationNumber ${event.modificationNumber}`,
        `${number}`,
        change,
      );
      shall(
        change.requestID === sent.requestID,
        "42",
        `the distribution's requestID, ${quote(sent.requestID)}`,
        quote(change.requestID),
        change,
      );
    },
  ),

  labCase("opts.never", "12 206", "It sends no opt for an event that asks for no response", async (ven) => {
    ven.requireActor("The device has to opt out of an event.");
    const [event, other] = [newEvent({ response: "never" }), newEvent({ start: newEvent().start + 2 * HOUR })];
    await taken(ven, other, ven.distribute([event, other]));
    const since = ven.heard.length;
    // A device that will not do it has kept the rule.
    await ven.act(optOut(event)).catch((error: unknown) => {
      if (!(error instanceof NotRun)) throw error;
      return ven.act(optOut(other));
    });
    const opt = await ven.listen(
      () =>
        ven.said("oadrCreateOpt", since).find(({ payload }) => payload.qualifiedEventID?.eventID === event.eventID) ??
        answersIn(ven, { since }, event)[0],
    );
    shall(!opt, "206", "no opt for an event marked never", "one", opt);
  }),

  ...where<VenUnderTest>(
    [profileB],
    labCase("opts.event", "202 206 510", "It qualifies its answer to an event through EiOpt", async (ven) => {
      const { event, opt } = await optedOut(ven);
      const { qualifiedEventID, optType, eiTarget } = opt.payload;
      const came = qualifiedEventID
        ? `${optType} for modification ${qualifiedEventID.modificationNumber} of ${quote(qualifiedEventID.eventID)}`
        : "an opt that names no event";
      const isIt =
        optType === "optOut" &&
        qualifiedEventID?.eventID === event.eventID &&
        qualifiedEventID.modificationNumber === event.modificationNumber;
      shall(isIt, "206", `optOut for modification ${event.modificationNumber} of ${quote(event.eventID)}`, came, opt);
      const [resourceID] = ven.declared.resources;
      shall(
        resourceID === undefined || eiTarget.resourceID?.includes(resourceID),
        "202",
        `the resourceID ${quote(resourceID ?? "")} in eiTarget`,
        "a target without it",
        opt,
      );
    }),

    ...where<VenUnderTest>(
      [declares("schedules")],
      labCase("opts.schedule", "202 204 206 6.4.1", "It sends a schedule", async (ven) => {
        const opt = await scheduled(ven);
        shall(opt.payload.vavailability?.available?.length, "206", "a vavailability with a window", "none", opt);
      }),

      labCase("opts.schedule-cancelled", "204 208 211", "It cancels a schedule by its optID", async (ven) => {
        const { optID } = (await given(scheduled(ven))).payload;
        const since = ven.heard.length;
        await ven.act({
          action: "cancel-schedule",
          text: `Have the device cancel that schedule, ${quote(optID)}.`,
          optID,
        });
        const request = await ven.expect("oadrCancelOpt", "6.4.1", since);
        const ofEvent = ven
          .said("oadrCreateOpt")
          .find(
            ({ payload }) =>
              payload.qualifiedEventID && payload.optID === request.payload.optID && payload.optID !== optID,
          );
        shall(
          !ofEvent,
          "211",
          "no cancellation of an event's opt",
          `one of ${quote(request.payload.optID)}`,
          ofEvent,
          request,
        );
        shall(
          request.payload.optID === optID,
          "208",
          `the optID ${quote(optID)}`,
          quote(request.payload.optID),
          request,
        );
      }),
    ),
  ),
);

import { z } from "zod";
import { parseInput } from "../../protocol/input.js";
import { eventCancellation, eventChange, eventRequest, eventVersion } from "../../vtn/event-request.js";
import type { EventView, RecipientView } from "../../vtn/event-view.js";
import { foldName } from "../../vtn/names.js";
import { isInState, RECIPIENT_STATES } from "../../vtn/recipient-states.js";
import type { Parts } from "../backend.js";
import { type Operation, operation } from "../operation.js";
import { next, page, pageOf, paging } from "../paging.js";
import { ofVen, someOf, timeRange } from "../query.js";
import * as schemas from "../schemas.js";

const PREVIEWED = 100;
const KEY = "Idempotency-Key";
const keyHeader = z.object({ [KEY]: z.string().min(1).max(200).optional() });
const detail = z.strictObject({
  recipients: z.stringbool().optional().describe("`false` leaves out `recipients` and `responses`"),
});

/** The first three are stages that it has reached or passed, as in an event's counts. */
async function shown(
  view: Promise<EventView>,
  query: z.output<typeof detail>,
): Promise<z.output<typeof schemas.event>> {
  return query.recipients === false ? { ...(await view), recipients: undefined, responses: undefined } : view;
}

export function eventRoutes({ vtn }: Parts): Operation[] {
  return [
    operation({
      id: "listEvents",
      method: "GET",
      path: "/events",
      summary: "The events, the newest first. With `from` and `until`, those that run at some time between them.",
      query: paging.extend({
        status: someOf(schemas.eventStatus.options).optional(),
        ...timeRange,
        ...ofVen,
        group: z.string().optional(),
        program: z.string().optional(),
      }),
      returns: z.object({ events: z.array(schemas.eventSummary), next }),
      async handle({ query: { limit, ...filter } }) {
        const found = await vtn.events({ ...filter, limit: limit + 1 });
        return { events: found.slice(0, limit), next: found[limit] && found[limit - 1]?.eventID };
      },
    }),
    operation({
      id: "createEvent",
      method: "POST",
      path: "/events",
      summary: "Store an event, and push it to its VENs",
      headers: { [KEY]: "The same request with the same key makes one event, however often it is repeated" },
      query: detail,
      body: eventRequest,
      status: 201,
      returns: schemas.event,
      handle({ body, query, request }) {
        const idempotencyKey = parseInput(keyHeader, { [KEY]: request.headers["idempotency-key"] })[KEY];
        return shown(vtn.createEvent(body, { idempotencyKey }), query);
      },
    }),
    operation({
      id: "previewEvent",
      method: "POST",
      path: "/event-previews",
      summary: "What an event would be, and whom it would reach. Nothing is stored.",
      onlyReads: true,
      body: eventRequest,
      returns: schemas.eventPreview,
      async handle({ body }) {
        const { recipients, ...preview } = await vtn.previewEvent(body);
        const count = (state: "registered" | "online"): number => recipients.filter((each) => each[state]).length;
        const counts = { recipients: recipients.length, registered: count("registered"), online: count("online") };
        return { ...preview, counts, recipients: recipients.slice(0, PREVIEWED) };
      },
    }),
    operation({
      id: "getEvent",
      method: "GET",
      path: "/events/{eventID}",
      summary: "One event, with each VEN's answer",
      query: detail,
      returns: schemas.event,
      handle: ({ params, query }) => shown(vtn.event(params.eventID), query),
    }),
    operation({
      id: "listRecipients",
      method: "GET",
      path: "/events/{eventID}/recipients",
      summary: "How far an event has come at each VEN. `silent` is any that has not answered.",
      query: paging.extend({
        state: z.enum(RECIPIENT_STATES).optional(),
        search: z.string().optional().describe("A part of the venID"),
        ...ofVen,
      }),
      returns: pageOf("recipients", schemas.recipient.extend({ response: schemas.response.optional() })),
      async handle({ params, query }) {
        const { state, search = "", venID } = query;
        const event = await vtn.event(params.eventID);
        const matches = (each: RecipientView): boolean =>
          (!state || isInState(each, state)) &&
          (venID ?? each.venID) === each.venID &&
          (!search || foldName(each.venID).includes(foldName(search)));
        const { recipients, ...rest } = page(
          "recipients",
          event.recipients.filter(matches),
          (each) => each.venID,
          query,
        );
        const responses = new Map(event.responses.map((each) => [each.venID, each]));
        return { recipients: recipients.map((each) => ({ ...each, response: responses.get(each.venID) })), ...rest };
      },
    }),
    operation({
      id: "modifyEvent",
      method: "PATCH",
      path: "/events/{eventID}",
      summary: "Change what lies ahead of an event. If `version` is no longer the event's, the answer is 409.",
      query: detail,
      body: eventChange.extend({ version: eventVersion }),
      returns: schemas.event,
      handle: ({ params, query, body }) => shown(vtn.modifyEvent(params.eventID, body), query),
    }),
    operation({
      id: "cancelEvent",
      method: "POST",
      path: "/events/{eventID}/cancellation",
      summary: "Cancel an event, for all of its VENs or for some",
      query: detail,
      body: eventCancellation,
      returns: schemas.event,
      handle: ({ params, query, body }) => shown(vtn.cancelEvent(params.eventID, body), query),
    }),
  ];
}

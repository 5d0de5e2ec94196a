import { z } from "zod";
import type { Parts } from "../backend.js";
import { type Operation, operation } from "../operation.js";
import { page, pageOf, paging } from "../paging.js";
import * as schemas from "../schemas.js";

/** A reader that falls this far behind is cut off, so that it cannot fill the VTN's memory. */
const LONGEST_BACKLOG = 32 * 1024 * 1024;

const filter = paging.extend({
  search: z.string().optional().describe("A part of its name, its CN or its fingerprint"),
  group: z.string().optional(),
  transport: schemas.way.optional(),
  state: schemas.venState.optional(),
});

export function venRoutes({ vtn, streams }: Parts): Operation[] {
  return [
    operation({
      id: "listVens",
      method: "GET",
      path: "/vens",
      summary: "The VENs, by name",
      query: filter,
      returns: pageOf("vens", schemas.ven),
      handle({ query }) {
        const { vens, ...rest } = page("vens", vtn.venIDs(query), String, query);
        return { vens: vens.map((venID) => vtn.ven(venID)), ...rest };
      },
    }),
    operation({
      id: "listPendingVens",
      method: "GET",
      path: "/pending-vens",
      summary: "Trusted certificates that have connected and are not enrolled",
      query: paging,
      returns: pageOf("pending", schemas.pendingVen),
      handle: ({ query }) =>
        page("pending", vtn.pendingVens(), (each) => `${each.commonName ?? ""} ${each.fingerprint}`, query),
    }),
    operation({
      id: "listRefusals",
      method: "GET",
      path: "/refusals",
      summary: "Who has been refused since the VTN's start, and why, the newest first",
      query: paging,
      returns: pageOf("refused", schemas.refusal),
      handle({ query }) {
        const keyOf = ({ at, venID, fingerprint, address }: z.output<typeof schemas.refusal>): string =>
          `${Number.MAX_SAFE_INTEGER - Date.parse(at)} ${venID ?? fingerprint ?? address}`;
        return page("refused", vtn.refusals(), keyOf, query);
      },
    }),
    operation({
      id: "getVen",
      method: "GET",
      path: "/vens/{venID}",
      summary: "One VEN",
      returns: schemas.ven,
      handle: ({ params }) => vtn.ven(params.venID),
    }),
    operation({
      id: "removeVen",
      method: "DELETE",
      path: "/vens/{venID}",
      summary: "End a VEN's enrolment. Its history stays.",
      returns: z.object({ venID: z.string(), removed: z.boolean() }),
      handle: ({ params: { venID } }) => vtn.removeVen(venID).then(() => ({ venID, removed: true })),
    }),
    operation({
      id: "requestReregistration",
      method: "POST",
      path: "/vens/{venID}/reregistration",
      summary: "Ask a VEN to register again",
      returns: schemas.ven,
      handle: ({ params: { venID } }) => vtn.requestReregistration(venID).then(() => vtn.ven(venID)),
    }),
    operation({
      id: "cancelRegistration",
      method: "DELETE",
      path: "/vens/{venID}/registration",
      summary: "Cancel a VEN's registration. It stays enrolled.",
      returns: schemas.ven,
      handle: ({ params: { venID } }) => vtn.cancelRegistration(venID).then(() => vtn.ven(venID)),
    }),
    operation({
      id: "traceVen",
      method: "GET",
      path: "/vens/{venID}/trace",
      summary: "A VEN's traffic from now on, as one JSON line for each step",
      returns: ["application/x-ndjson"],
      handle(call) {
        const { venID } = vtn.ven(call.params.venID);
        const response = streams.begin(call, "application/x-ndjson");
        const write = (entry: object): void => {
          if (response.writableLength > LONGEST_BACKLOG) response.destroy();
          else response.write(`${JSON.stringify(entry)}\n`);
        };
        response.on("close", vtn.onAnyReplica("trace", write, venID));
      },
    }),
  ];
}

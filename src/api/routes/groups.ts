import { z } from "zod";
import { resourceFields } from "../../vtn/resources.js";
import type { Parts } from "../backend.js";
import { type Operation, operation } from "../operation.js";
import { page, pageOf, paging } from "../paging.js";
import { regrouping, resourceGroup } from "../program-schemas.js";
import { ofVen } from "../query.js";
import * as schemas from "../schemas.js";

const members = z.strictObject({ vens: z.array(z.string()) });

export function groupRoutes({ vtn }: Parts): Operation[] {
  return [
    operation({
      id: "listGroups",
      method: "GET",
      path: "/groups",
      summary: "The groups, with their members",
      query: paging.extend(ofVen),
      returns: pageOf("groups", schemas.group),
      handle({ query }) {
        const own = query.venID === undefined ? undefined : vtn.ven(query.venID).groups;
        return page(
          "groups",
          vtn.groups().filter(({ name }) => own?.includes(name) ?? true),
          ({ name }) => name,
          query,
        );
      },
    }),
    operation({
      id: "addToGroup",
      method: "POST",
      path: "/groups/{name}/additions",
      summary: "Make a group, or add VENs to one. They get its live events.",
      body: members,
      returns: schemas.group,
      handle: ({ params, body }) => vtn.addToGroup(params.name, body.vens),
    }),
    operation({
      id: "removeFromGroup",
      method: "POST",
      path: "/groups/{name}/removals",
      summary: "Take VENs out of a group. Its events are cancelled for them.",
      body: members,
      returns: schemas.group,
      handle: ({ params, body }) => vtn.removeFromGroup(params.name, body.vens),
    }),
    operation({
      id: "removeGroup",
      method: "DELETE",
      path: "/groups/{name}",
      summary: "Remove a group",
      returns: z.object({ name: z.string(), removed: z.boolean() }),
      handle: ({ params: { name } }) => vtn.removeGroup(name).then(() => ({ name, removed: true })),
    }),
  ];
}

export function resourceRoutes({ vtn }: Parts): Operation[] {
  return [
    operation({
      id: "listResources",
      method: "GET",
      path: "/resources",
      summary: "What is behind each VEN",
      query: paging.extend(ofVen),
      returns: pageOf("resources", schemas.resource),
      handle: ({ query }) =>
        page("resources", vtn.resources(query.venID), (each) => JSON.stringify([each.venID, each.resourceID]), query),
    }),
    operation({
      id: "addResource",
      method: "POST",
      path: "/resources",
      summary:
        "Add a resource, or replace what is known of it. A change to a group cancels that group's future events.",
      body: resourceFields,
      returns: schemas.resource.extend({ regrouping: regrouping.optional() }),
      handle: ({ body }) => vtn.addResource(body),
    }),
    operation({
      id: "removeResource",
      method: "DELETE",
      path: "/resources/{venID}/{resourceID}",
      summary: "Remove a resource",
      returns: z.object({
        venID: z.string(),
        resourceID: z.string(),
        removed: z.boolean(),
        regrouping: regrouping.optional(),
      }),
      handle: ({ params: { venID, resourceID } }) =>
        vtn.removeResource(venID, resourceID).then((done) => ({ venID, resourceID, removed: true, regrouping: done })),
    }),
    operation({
      id: "listResourceGroups",
      method: "GET",
      path: "/vens/{venID}/resource-groups",
      summary: "A VEN's map of resource groups, and whether each is ready",
      query: paging,
      returns: pageOf("groups", resourceGroup),
      handle: ({ params, query }) => page("groups", vtn.resourceGroups(params.venID), ({ groupID }) => groupID, query),
    }),
  ];
}

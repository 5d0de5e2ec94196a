import { z } from "zod";
import type { Parts } from "../backend.js";
import { openApiDocument } from "../openapi.js";
import { type Operation, operation } from "../operation.js";
import { accessRoutes } from "./access.js";
import { certificateRoutes } from "./certificates.js";
import { customerRoutes } from "./customers.js";
import { eventRoutes } from "./events.js";
import { groupRoutes, resourceRoutes } from "./groups.js";
import { importRoutes } from "./imports.js";
import { outboxRoutes } from "./outbox.js";
import { programRoutes } from "./programs.js";
import { reportRoutes } from "./reports.js";
import { resultRoutes } from "./results.js";
import { venRoutes } from "./vens.js";
import { vtnRoutes } from "./vtn.js";

/** Every route under /v1, by its tag. */
export function operationsOf(parts: Parts): Record<string, Operation[]> {
  const document = operation({
    id: "getOpenApi",
    method: "GET",
    path: "/openapi.json",
    summary: "This document",
    returns: z.custom<object>().meta({ type: "object" }),
    handle: () => openApiDocument(groups),
  });
  const groups: Record<string, Operation[]> = {
    VTN: [...vtnRoutes(parts), document],
    VENs: venRoutes(parts),
    Certificates: certificateRoutes(parts),
    Groups: groupRoutes(parts),
    Resources: resourceRoutes(parts),
    Imports: importRoutes(parts),
    Programmes: programRoutes(parts),
    Events: [...eventRoutes(parts), ...resultRoutes(parts)],
    Reports: reportRoutes(parts),
    Customers: customerRoutes(parts),
    Outbox: outboxRoutes(parts),
    Access: accessRoutes(parts),
  };
  return groups;
}

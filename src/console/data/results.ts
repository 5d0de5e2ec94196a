// What the API returns. Only types cross from the server's code.
import type { z } from "zod";
import type * as programSchemas from "../../api/program-schemas.js";
import type * as schemas from "../../api/schemas.js";

type Result<Name extends keyof typeof schemas> = z.output<(typeof schemas)[Name]>;

export type ApiFault = Result<"error">;
export type Ven = Result<"ven">;
export type PendingVen = Result<"pendingVen">;
export type Refusal = Result<"refusal">;
export type Fleet = Result<"fleet">;
export type Issued = Result<"issued">;
export type Group = Result<"group">;
export type EventSummary = Result<"eventSummary">;
export type EventDetail = Result<"event">;
export type EventPreview = Result<"eventPreview">;
export type Signal = EventSummary["signals"][number];
export type Audience = EventSummary["audience"];
export type Recipient = Result<"recipient"> & { response?: Result<"response"> };
export type Offer = Result<"offer">;
export type ReportRequest = Result<"reportRequest">;
export type Load = Result<"load">;
export type Resource = Result<"resource">;

type ProgramResult<Name extends keyof typeof programSchemas> = z.output<(typeof programSchemas)[Name]>;

export type Program = ProgramResult<"program">;
export type Template = ProgramResult<"template">;
export type Member = ProgramResult<"member">;
export type ResourceGroup = ProgramResult<"resourceGroup">;
export type Regrouping = ProgramResult<"regrouping">;
export type PriceImport = ProgramResult<"priceImport"> & { notes?: string[] };
export type EventResults = ProgramResult<"results">;

export type PageOf<Name extends string, Item> = Record<Name, Item[]> & { total?: number; next?: string };

export interface VtnState {
  vtnID: string;
  problem?: string;
  warnings: string[];
  now: string;
  token: Pick<Result<"token">, "name" | "access">;
}

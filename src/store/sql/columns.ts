import type { Rows, TableName } from "../../vtn/store.js";

type Column = "text" | "number" | "flag" | "json";
export type SqlRow = Record<string, unknown>;

const certificate = { fingerprint: "text", commonName: "text", expiresAt: "number" } as const;
const copy = { venID: "text", eventID: "text", modificationNumber: "number" } as const;

/** How each field is kept. An absent field is NULL. */
export const COLUMNS: { [T in TableName]: Record<keyof Rows[T], Column> } = {
  vens: { venID: "text", ...certificate, enrolledAt: "number" },
  pending: { ...certificate, address: "text", seenAt: "number" },
  registrations: {
    venID: "text",
    registrationID: "text",
    transport: "text",
    address: "text",
    reportOnly: "flag",
    venName: "text",
    registeredAt: "number",
    outOfBand: "flag",
    metadataTag: "text",
    wanted: "text",
  },
  events: {
    eventID: "text",
    content: "json",
    audience: "json",
    version: "number",
    cancelled: "flag",
    createdAt: "number",
    horizon: "number",
    size: "number",
    closed: "flag",
  },
  copies: { ...copy, state: "text", modifiedAt: "number", reason: "text", eiTarget: "json" },
  deliveries: { ...copy, registrationID: "text", sentAt: "number", deliveredAt: "number" },
  responses: {
    ...copy,
    registrationID: "text",
    optType: "text",
    responseCode: "number",
    responseDescription: "text",
    answeredAt: "number",
  },
  eventOpts: { venID: "text", eventID: "text", opts: "json" },
  schedules: { venID: "text", schedules: "json" },
  groups: { name: "text" },
  members: { venID: "text", group: "text" },
  resources: {
    venID: "text",
    resourceID: "text",
    marketContext: "text",
    resourceGroup: "text",
    endDeviceAsset: "text",
  },
  offers: { venID: "text", offers: "json" },
  reportRequests: { requestID: "text", request: "json", audience: "json" },
  subscriptions: { venID: "text", subscriptions: "json" },
  readings: {
    venID: "text",
    reportSpecifierID: "text",
    rID: "text",
    forecast: "flag",
    start: "number",
    length: "number",
    value: "number",
    status: "json",
    feed: "text",
    quality: "text",
    confidence: "number",
    accuracy: "number",
    reportName: "text",
    unit: "text",
    resourceID: "text",
    receivedAt: "number",
  },
};

export function toSql(table: TableName, row: object): SqlRow {
  const columns: Record<string, Column> = COLUMNS[table];
  const values: SqlRow = {};
  for (const name in columns) {
    const value = (row as SqlRow)[name];
    if (value === undefined) values[name] = null;
    else
      values[name] =
        columns[name] === "json" ? JSON.stringify(value) : columns[name] === "flag" ? Number(value) : value;
  }
  return values;
}

export function fromSql<T extends TableName>(table: T, values: SqlRow): Rows[T] {
  const columns: Record<string, Column> = COLUMNS[table];
  const row: SqlRow = {};
  for (const name in columns) {
    const value = values[name];
    if (value === null) continue;
    row[name] = columns[name] === "json" ? JSON.parse(String(value)) : columns[name] === "flag" ? value === 1 : value;
  }
  return row as unknown as Rows[T];
}

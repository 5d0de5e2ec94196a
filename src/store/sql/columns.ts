import type { RecordTable, Rows } from "../../vtn/store.js";

export type Column = "text" | "number" | "flag" | "json";
export type SqlRow = Record<string, unknown>;

const certificate = { fingerprint: "text", commonName: "text", expiresAt: "number" } as const;
const copy = { venID: "text", eventID: "text", modificationNumber: "number" } as const;

/** How each field is kept. An absent field is NULL. */
export const COLUMNS: { [T in RecordTable]: Record<keyof Rows[T], Column> } = {
  vens: { venID: "text", ...certificate, enrolledAt: "number", former: "json", signatures: "text" },
  pending: { ...certificate, address: "text", seenAt: "number" },
  registrations: {
    venID: "text",
    registrationID: "text",
    transport: "text",
    address: "text",
    pushUrl: "text",
    dialect: "text",
    profile: "text",
    reportOnly: "flag",
    signs: "flag",
    venName: "text",
    registeredAt: "number",
    outOfBand: "flag",
    metadataTag: "text",
    wanted: "text",
    regrouped: "flag",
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
    closedAt: "number",
    cancelledAt: "number",
    idempotencyKey: "text",
    requestHash: "text",
    program: "json",
    owned: "json",
  },
  copies: { ...copy, state: "text", modifiedAt: "number", reason: "text", eiTarget: "json", marketContext: "text" },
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
  moves: { venID: "text", at: "number", resourceID: "text", before: "json" },
  programs: { name: "text", definition: "json", tariff: "json" },
  participants: { venID: "text", program: "text", marketContext: "text", joinedAt: "number" },
  priceDays: { program: "text", date: "text", given: "json", issuedAs: "text", issued: "json" },
  offers: { venID: "text", offers: "json", outdated: "json" },
  reportRequests: { requestID: "text", request: "json", audience: "json" },
  subscriptions: { venID: "text", subscriptions: "json" },
  revocations: { fingerprint: "text", revokedAt: "number", reason: "text", serial: "text" },
  nonces: { key: "text", expiresAt: "number" },
  proofs: { venID: "text", key: "text", receivedAt: "number", kind: "text", bytes: "text" },
  contacts: { venID: "text", at: "number" },
  tokens: { name: "text", hash: "text", access: "text", createdAt: "number", expiresAt: "number" },
  audit: {
    entryID: "text",
    at: "number",
    token: "text",
    address: "text",
    operation: "text",
    path: "text",
    body: "text",
    status: "number",
    subject: "text",
  },
  records: { kind: "text", key: "text", value: "json" },
  entries: { list: "text", id: "text", at: "number", body: "json" },
};

export function sqlValue(column: Column, value: unknown): unknown {
  if (value === undefined) return null;
  return column === "json" ? JSON.stringify(value) : column === "flag" ? Number(value) : value;
}

export function toSql(table: RecordTable, row: object): SqlRow {
  const columns = Object.entries<Column>(COLUMNS[table]);
  return Object.fromEntries(columns.map(([name, column]) => [name, sqlValue(column, (row as SqlRow)[name])]));
}

export function fromSql<T extends RecordTable>(table: T, values: SqlRow): Rows[T] {
  const columns: Record<string, Column> = COLUMNS[table];
  const row: SqlRow = {};
  for (const name in columns) {
    const value = values[name];
    if (value === null) continue;
    row[name] = columns[name] === "json" ? JSON.parse(String(value)) : columns[name] === "flag" ? value === 1 : value;
  }
  return row as unknown as Rows[T];
}

// The JSON that routes return. The compiler holds each handler to its schema, and a test finds any field that is missing here.
import { z } from "zod";
import { TRANSPORTS } from "../device/bundle.js";
import { SIGNATURE_POLICIES } from "../exchange/signing.js";
import { VEN_STATES } from "../vtn/fleet-view.js";
import { PROGRAM_KINDS } from "../vtn/programs/definition.js";
import { count, duration, flag, maybe, text, texts, time } from "./schema-parts.js";

const standard = (element: string) =>
  z.custom<object>().meta({ type: "object", description: `As the standard's ${element}` });

export const policy = z.enum(SIGNATURE_POLICIES);
export const way = z.enum(TRANSPORTS);
export const venState = z.enum(VEN_STATES);
export const eventStatus = z.enum(["none", "far", "near", "active", "completed", "cancelled"]);
const optType = z.enum(["optIn", "optOut"]);

export const error = z
  .object({
    code: z.enum(["invalid", "unauthorized", "forbidden", "not-found", "conflict", "unavailable"]),
    message: text,
    fields: z.array(z.object({ field: text, message: text })).describe("Empty where the fault is no one field's"),
  })
  .meta({ id: "Error" });

const certificate = {
  fingerprint: text.describe("The last ten bytes of its SHA-256"),
  sha256: maybe,
  commonName: maybe,
  expiresAt: time.optional(),
};

export const refusal = z
  .object({ venID: maybe, fingerprint: maybe, commonName: maybe, address: text, reason: text, at: time, count })
  .meta({ id: "Refusal" });

const schedule = z.object({
  optID: text,
  optType,
  optReason: text,
  marketContext: maybe,
  registrationID: maybe,
  eiTarget: standard("eiTarget").optional(),
  endDeviceAsset: texts.optional(),
  createdAt: time,
  windows: z.array(z.object({ start: time, end: time.optional() })),
});

export const ven = z
  .object({
    venID: text,
    ...certificate,
    enrolledAt: time,
    former: z
      .object({ ...certificate, until: time, inUse: flag })
      .optional()
      .describe("The certificate that is being replaced"),
    revoked: maybe.describe("Why its certificate is shut out"),
    refusal: refusal.optional(),
    signatures: policy,
    online: flag,
    lastContact: time.optional(),
    registered: flag,
    registration: z
      .object({
        registrationID: text,
        transport: z.enum(["xmpp", "simpleHttp"]).optional(),
        pulls: flag,
        address: maybe,
        pushUrl: maybe,
        profile: z.enum(["2.0a", "2.0b"]),
        outOfBand: flag,
        reportOnly: flag,
        venName: maybe,
        registeredAt: time,
        wanted: z.enum(["cancellation", "reregistration"]).optional(),
      })
      .optional(),
    groups: texts,
    schedules: z.array(schedule),
    problem: maybe.describe("Why the last push failed"),
  })
  .meta({ id: "Ven" });

export const pendingVen = z.object({ ...certificate, address: text, seenAt: time }).meta({ id: "PendingVen" });

export const fleet = z.object({
  enrolled: count,
  registered: count,
  online: count,
  onlineBy: z.object({ xmpp: count, "http-pull": count, "http-push": count }),
  expiring: count,
  revoked: count,
  pending: count,
  backlog: count.describe("Copies of events that their VENs have yet to confirm"),
  nearestExpiry: time.optional(),
});

export const issued = z
  .object({
    ven,
    bundle: z.object({
      cert: text.describe("cert.pem"),
      key: maybe.describe("key.pem. The VTN keeps no copy."),
      ca: text.describe("ca.pem"),
      signer: maybe.describe("vtn-signer.pem"),
      settings: z.custom<object>().meta({ type: "object", description: "ven.json" }),
    }),
  })
  .meta({ id: "Issued" });

export const proof = z.object({ receivedAt: time, kind: text, bytes: text.meta({ contentEncoding: "base64" }) });

export const certificatesInUse = z
  .object({
    certificates: z.array(
      z.object({
        use: z.enum(["server", "signer", "API", "gateways", "authority", "revocation list"]),
        name: text,
        fingerprint: maybe,
        expiresAt: time.optional(),
      }),
    ),
    warnings: texts,
  })
  .meta({ id: "CertificatesInUse" });

export const group = z.object({ name: text, vens: texts }).meta({ id: "Group" });

export const resource = z
  .object({ venID: text, resourceID: text, marketContext: maybe, resourceGroup: maybe, endDeviceAsset: maybe })
  .meta({ id: "Resource" });

const audience = z
  .object({ vens: texts, groups: texts, all: flag, program: text, except: texts })
  .partial()
  .meta({ id: "Audience" });

const measured = {
  itemBase: standard("itemBase").optional(),
  intervals: z.array(z.object({ duration, value: count })),
};

const eventContent = z.object({
  marketContext: text,
  dtstart: time,
  duration,
  end: time.optional().describe("Absent if it lasts until it is cancelled"),
  startafter: duration.optional(),
  notification: duration.optional(),
  rampUp: duration.optional(),
  recovery: duration.optional(),
  priority: count,
  testEvent: flag,
  vtnComment: maybe,
  responseRequired: z.enum(["always", "never"]),
  currentValue: flag.optional(),
  signals: z.array(
    z.object({ signalName: text, signalType: text, signalID: text, endDeviceAsset: texts.optional(), ...measured }),
  ),
  baseline: z
    .object({ baselineID: text, baselineName: text, dtstart: time, resourceID: texts.optional(), ...measured })
    .optional(),
  eiTarget: standard("eiTarget").optional(),
});

export const eventSummary = eventContent
  .extend({
    eventID: text,
    status: eventStatus,
    version: count,
    cancelledAt: time.optional(),
    audience,
    program: z.object({ name: text, kind: z.enum(PROGRAM_KINDS), timeZone: text }).optional(),
    createdAt: time,
    counts: z
      .object({
        recipients: count,
        sent: count,
        delivered: count,
        answered: count,
        optIn: count,
        optOut: count,
        partial: count,
      })
      .describe("Each stage includes those that have gone further"),
  })
  .meta({ id: "EventSummary" });

const answer = {
  optType: z.enum(["optIn", "optOut", "partial"]).optional(),
  cause: z.enum(["response", "refusal", "opt", "schedule"]).optional(),
};

export const recipient = z
  .object({
    venID: text,
    modificationNumber: count,
    cancelled: flag,
    marketContext: maybe.describe("Where it has its own in the event's programme"),
    progress: z.enum(["unregistered", "waiting", "sent", "delivered", "answered"]),
    ...answer,
    resources: z.array(z.object({ resource: text, ...answer })).optional(),
  })
  .meta({ id: "Recipient" });

export const response = z
  .object({
    venID: text,
    optType,
    responseCode: count,
    responseDescription: maybe,
    modificationNumber: count,
    answeredAt: time,
  })
  .meta({ id: "Response" });

export const event = eventSummary
  .extend({ recipients: z.array(recipient).optional(), responses: z.array(response).optional(), warnings: texts })
  .meta({ id: "Event" });

export const eventPreview = eventContent.extend({
  counts: z.object({ recipients: count, registered: count, online: count }),
  recipients: z.array(z.object({ venID: text, online: flag, registered: flag })).describe("The first hundred"),
  warnings: texts,
});

export const offer = z
  .object({
    venID: text,
    reportSpecifierID: text,
    reportName: maybe,
    duration: duration.optional(),
    points: z.array(standard("oadrReportDescription, with its `unit`")),
  })
  .meta({ id: "ReportOffer" });

export const reportRequest = z
  .object({
    requestID: text,
    report: text,
    mode: z.enum(["periodic", "once", "history"]),
    rIDs: texts.optional(),
    granularity: duration.optional(),
    reportBackDuration: duration.optional(),
    from: time.optional(),
    until: time.optional(),
    createdAt: time,
    audience,
    subscriptions: z.array(
      z.object({
        venID: text,
        reportRequestID: text,
        reportSpecifierID: text,
        state: text,
        problem: maybe,
        coveredUntil: time.optional(),
      }),
    ),
  })
  .meta({ id: "ReportRequest" });

export const load = z.object({
  from: time,
  until: time,
  step: duration,
  vens: count,
  points: z.array(z.object({ dtstart: time, kW: count.optional(), vens: count.describe("How many are in the sum") })),
});

export const access = z.enum(["read", "write"]);
export const token = z
  .object({ name: text, access, createdAt: time, expiresAt: time.optional() })
  .meta({ id: "Token" });

export const auditEntry = z
  .object({
    entryID: text,
    at: time,
    token: text,
    address: text,
    operation: text,
    path: text,
    body: maybe,
    status: count.optional().describe("Absent while it is under way, or if the VTN died before noting it"),
    subject: maybe,
  })
  .meta({ id: "AuditEntry" });

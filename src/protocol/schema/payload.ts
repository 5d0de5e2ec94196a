import { choice, optional, sequence, type ValueOf } from "../../xml/schema.js";
import { id } from "../../xml/simple-types.js";
import { eiResponse, schemaVersion, venID } from "./common.js";
import * as event from "./event.js";
import { oadr } from "./namespaces.js";
import * as opt from "./opt.js";
import * as registration from "./registration.js";
import * as report from "./report.js";
import { Signature } from "./signature.js";

export const payload = choice(
  "payload",
  event.oadrDistributeEvent,
  event.oadrCreatedEvent,
  event.oadrRequestEvent,
  oadr.element("oadrResponse", sequence(eiResponse, optional(venID), schemaVersion)),
  oadr.element("oadrPoll", sequence(venID, schemaVersion)),
  opt.oadrCreateOpt,
  opt.oadrCreatedOpt,
  opt.oadrCancelOpt,
  opt.oadrCanceledOpt,
  report.oadrRegisterReport,
  report.oadrRegisteredReport,
  report.oadrCreateReport,
  report.oadrCreatedReport,
  report.oadrUpdateReport,
  report.oadrUpdatedReport,
  report.oadrCancelReport,
  report.oadrCanceledReport,
  registration.oadrQueryRegistration,
  registration.oadrCreatePartyRegistration,
  registration.oadrCreatedPartyRegistration,
  registration.oadrCancelPartyRegistration,
  registration.oadrCanceledPartyRegistration,
  registration.oadrRequestReregistration,
);

const oadrSignedObject = oadr.element(
  "oadrSignedObject",
  sequence(payload, optional(oadr.attribute("Id", id, "qualified"))),
);

export const oadrPayload = oadr.element("oadrPayload", sequence(optional(Signature), oadrSignedObject));

/** Any OpenADR 2.0b payload. `kind` is its element's name, and the other fields keep the standard's names. */
export type Payload = ValueOf<typeof payload>;
export type PayloadKind = Payload["kind"];
export type PayloadOf<Kind extends PayloadKind> = Extract<Payload, { kind: Kind }>;

// The notification of 11.1.4. Its schema is written from the standard's table of fields and its example.

import { isoTime } from "../../protocol/time.js";
import { shifted } from "../../protocol/units.js";
import { isBad, type Reading } from "../../reporting/reading.js";
import { encode } from "../../xml/encode.js";
import {
  Namespace,
  oneOrMore,
  optional,
  type SimpleType,
  sequence,
  type ValueOf,
  zeroOrMore,
} from "../../xml/schema.js";
import { dateTimeText, decimal, string } from "../../xml/simple-types.js";
import { schemasOf } from "../../xml/xsd.js";
import { type Channel, isSampled } from "./channels.js";
import { channelKeyOf, type Grant, siteIDFor, startOf } from "./consents.js";
import type { OpenAde } from "./context.js";
import { idFrom } from "./secrets.js";

const m = new Namespace("m", "http://osgug.ucaiug.org/ns/2010/06/oade", new Map());

const [mRID, aliasName] = [m.local("mRID", string), m.local("aliasName", string)];
const timeStamp = m.local("timeStamp", dateTimeText);
const value = optional(m.local("value", decimal));
const qualities = zeroOrMore(m.local("ReadingQuality", sequence(m.local("quality", string))));
const validity = sequence(m.local("end", dateTimeText), m.local("start", dateTimeText));

const meterReading = sequence(
  mRID,
  zeroOrMore(m.local("Reading", sequence(timeStamp, value, qualities))),
  zeroOrMore(m.local("IntervalReading", sequence(timeStamp, m.local("endTimeStamp", dateTimeText), value, qualities))),
  m.local("ReadingType", sequence(mRID)),
  m.local("CustomerAuthorisation", sequence(mRID, m.local("validityInterval", validity))),
  m.local("ServiceSupplier", sequence(mRID, m.local("name", string))),
  m.local(
    "ServiceDeliveryPoint",
    sequence(
      aliasName,
      mRID,
      m.local("ServiceCategory", sequence(m.local("kind", string))),
      m.local("MeterAsset", sequence(aliasName, mRID)),
    ),
  ),
);

const document = m.element(
  "Document",
  sequence(m.local("createdDateTime", dateTimeText), oneOrMore(m.local("MeterReading", meterReading))),
);

export function documentSchema(): string {
  const builtIn = new Map<SimpleType<unknown>, string>([
    [dateTimeText, "dateTime"],
    [decimal, "decimal"],
  ]);
  return schemasOf([document], builtIn).join("");
}

/** A resource of a VEN that is all one site is a delivery point of its own. */
export function deliveryPointOf(grant: Grant, { resourceID }: Channel): { id: string; title: string } {
  const { label, resourceID: own } = grant.site;
  return { id: siteIDFor(grant, resourceID), title: resourceID === own ? label : `${label}: ${resourceID}` };
}

/** It tells apart the channels that one rID has. */
export const meterIDOf = ({ reportSpecifierID, readingType, length }: Channel): string =>
  idFrom(reportSpecifierID, readingType, String(length)).slice(0, 12);

export function documentOf(gateway: OpenAde, grant: Grant, channels: readonly Channel[]): string {
  const MeterReading = channels.map((channel) => meterReadingOf(gateway, grant, channel));
  return encode(document, { createdDateTime: isoTime(gateway.clock.now()), MeterReading });
}

function meterReadingOf({ supplier, origin }: OpenAde, grant: Grant, channel: Channel): ValueOf<typeof meterReading> {
  const { consent, site } = grant;
  const { rID, readingType, kind, readings } = channel;
  const point = deliveryPointOf(grant, channel);
  const sample = (reading: Reading) => ({ timeStamp: isoTime(reading.start), ...measured(channel, reading) });
  const interval = (reading: Reading) => ({
    ...sample(reading),
    endTimeStamp: isoTime(reading.start + (reading.length ?? 0)),
  });
  return {
    mRID: `${point.id}/${encodeURIComponent(rID)}/${channel.point ? "reported" : "imported"}/${meterIDOf(channel)}`,
    ...(isSampled(channel) ? { Reading: readings.map(sample) } : { IntervalReading: readings.map(interval) }),
    ReadingType: { mRID: readingType },
    CustomerAuthorisation: {
      mRID: channelKeyOf(grant, kind),
      validityInterval: { end: isoTime(consent.expiresAt), start: isoTime(startOf(consent, site)) },
    },
    ServiceSupplier: { mRID: new URL(origin).hostname, name: supplier },
    ServiceDeliveryPoint: {
      aliasName: point.title,
      mRID: point.id,
      ServiceCategory: { kind: "electricity" },
      MeterAsset: { aliasName: site.label, mRID: idFrom(siteIDFor(grant), "meter") },
    },
  };
}

/** A bad reading's value may be a placeholder (rule 318), so it is left out. Good quality goes unsaid. */
function measured({ powerOfTen, isDerived }: Channel, reading: Reading) {
  const { quality, value } = reading;
  const words = [quality?.startsWith("Quality Good") ? undefined : quality, isDerived ? "derived" : undefined];
  const kilo = isBad(reading) || value === undefined ? Number.NaN : shifted(value, powerOfTen);
  const ReadingQuality = words.flatMap((each) => (each ? { quality: each } : []));
  if (Number.isFinite(kilo)) return { value: kilo, ReadingQuality };
  return { ReadingQuality: ReadingQuality.length > 0 ? ReadingQuality : [{ quality: "no value" }] };
}

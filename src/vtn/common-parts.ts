import { toOadrEvent } from "../protocol/event-wire.js";
import { eventInProfileA } from "../protocol/profile-a.js";
import type { OadrEvent } from "../protocol/schema/event.js";
import type { Profile } from "../protocol/schema/registration.js";
import { isoTime, SECOND } from "../protocol/time.js";
import { encodedOnce } from "../xml/encode.js";
import { targetOf, versionOf } from "./copies.js";
import type { CopyRow, EventRow } from "./store.js";

/** Of one event. A VEN that was cancelled alone, or has its own market context, has its own. */
const MOST_VERSIONS = 8;

interface Common {
  copy: CopyRow;
  profile: Profile;
  wire: OadrEvent;
  createdAt: number;
}

const isSameVersion = (a: CopyRow, b: CopyRow): boolean =>
  a.modificationNumber === b.modificationNumber &&
  a.state === b.state &&
  a.modifiedAt === b.modifiedAt &&
  a.reason === b.reason &&
  a.marketContext === b.marketContext;

/** The VENs that are sent one version of an event within one second share all of it but the target. */
export class CommonParts {
  private readonly made = new Map<EventRow, Common[]>();
  private madeAt = 0;

  /** The oadrEvents for one VEN. */
  wiresOf(set: readonly { event: EventRow; copy: CopyRow }[], profile: Profile, now: number): OadrEvent[] {
    // Rule 115: the status and the current values are those of the time of sending.
    if (now < this.madeAt || Math.floor(now / SECOND) !== Math.floor(this.madeAt / SECOND)) this.made.clear();
    this.madeAt = now;
    const parts = set.map(({ event, copy }) => {
      const versions = this.made.get(event) ?? [];
      const known = versions.find((each) => each.profile === profile && isSameVersion(each.copy, copy));
      return { common: known ?? this.make(event, copy, profile, now, versions), eiTarget: targetOf(event, copy) };
    });
    const newest = parts.reduce((time, { common }) => Math.max(time, common.createdAt), 0);
    return parts.map(({ common, eiTarget }) => {
      if (common.createdAt !== newest) redate(common, newest);
      const { eiEvent, oadrResponseRequired } = common.wire;
      const { eventDescriptor, eiActivePeriod, eiEventSignals } = eiEvent;
      return { eiEvent: { eventDescriptor, eiActivePeriod, eiEventSignals, eiTarget }, oadrResponseRequired };
    });
  }

  private make(event: EventRow, copy: CopyRow, profile: Profile, now: number, others: Common[]): Common {
    const version = versionOf(event, copy);
    const wire = toOadrEvent(profile === "2.0a" ? eventInProfileA(version) : version, now);
    const { eventDescriptor, eiActivePeriod, eiEventSignals } = wire.eiEvent;
    for (const part of [eventDescriptor, eiActivePeriod, eiEventSignals]) encodedOnce(part);
    const common = { copy, profile, wire, createdAt: now };
    this.made.set(event, [common, ...others.slice(0, MOST_VERSIONS - 1)]);
    return common;
  }
}

/** Rule 115: the events of one distribution have one createdDateTime. */
function redate(common: Common, createdAt: number): void {
  const { eiEvent } = common.wire;
  eiEvent.eventDescriptor = { ...eiEvent.eventDescriptor, createdDateTime: isoTime(createdAt) };
  encodedOnce(eiEvent.eventDescriptor);
  common.createdAt = createdAt;
}

import { toOadrEvent } from "../protocol/event-wire.js";
import { eventInProfileA } from "../protocol/profile-a.js";
import type { OadrEvent } from "../protocol/schema/event.js";
import type { Profile } from "../protocol/schema/registration.js";
import { SECOND } from "../protocol/time.js";
import { encodedOnce } from "../xml/encode.js";
import { targetOf, versionOf } from "./copies.js";
import type { CopyRow, EventRow } from "./store.js";

/** Of one event. A VEN that was cancelled alone, or has its own market context, has its own. */
const MOST_VERSIONS = 8;

interface Common {
  copy: CopyRow;
  profile: Profile;
  wire: OadrEvent;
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

  /** The oadrEvent for one VEN. */
  wireOf(event: EventRow, copy: CopyRow, profile: Profile, now: number): OadrEvent {
    // Rule 115: the status and the current values are those of the time of sending.
    if (now < this.madeAt || Math.floor(now / SECOND) !== Math.floor(this.madeAt / SECOND)) this.made.clear();
    this.madeAt = now;
    const versions = this.made.get(event) ?? [];
    const { eiEvent, oadrResponseRequired } =
      versions.find((each) => each.profile === profile && isSameVersion(each.copy, copy))?.wire ??
      this.make(event, copy, profile, now, versions);
    const { eventDescriptor, eiActivePeriod, eiEventSignals } = eiEvent;
    const eiTarget = targetOf(event, copy);
    return { eiEvent: { eventDescriptor, eiActivePeriod, eiEventSignals, eiTarget }, oadrResponseRequired };
  }

  private make(event: EventRow, copy: CopyRow, profile: Profile, now: number, others: Common[]): OadrEvent {
    const version = versionOf(event, copy);
    const wire = toOadrEvent(profile === "2.0a" ? eventInProfileA(version) : version, now);
    const { eventDescriptor, eiActivePeriod, eiEventSignals } = wire.eiEvent;
    for (const part of [eventDescriptor, eiActivePeriod, eiEventSignals]) encodedOnce(part);
    this.made.set(event, [{ copy, profile, wire }, ...others.slice(0, MOST_VERSIONS - 1)]);
    return wire;
  }
}

// Each noun has a namespace of its own, in which the same few classes are declared again.
import { type Part, sequence, type Type } from "../../../xml/schema.js";
import { dateTimeText, string } from "../../../xml/simple-types.js";
import { Vocabulary } from "../../vocabulary.js";

/** "2013" is the standard's own. EPRI's test harness has another envelope namespace, and some other orders. */
export const REVISIONS = ["2013", "epri"] as const;
export type Revision = (typeof REVISIONS)[number];

export interface Name {
  name: string;
  NameType?: { description?: string; name: string; NameTypeAuthority?: { description?: string; name: string } };
}

/** Annex G. */
export interface Identity {
  mRID?: string;
  Names?: Name[];
}

export interface TimeInterval {
  end?: string;
  start?: string;
}

/** With the classes that every noun declares again. */
export class Profile extends Vocabulary {
  static of(noun: string): Profile {
    return new Profile(noun, `http://iec.ch/TC57/2011/${noun}#`);
  }

  get mRID(): Part<"mRID", string, true> {
    return this.maybe("mRID", string);
  }

  get nameType(): Type<Name> {
    const described = [this.maybe("description", string), this.one("name", string)] as const;
    const authority = this.maybe("NameTypeAuthority", sequence(...described));
    return sequence(this.one("name", string), this.maybe("NameType", sequence(...described, authority)));
  }

  get names(): Part<"Names", Name[], true> {
    return this.many("Names", this.nameType);
  }

  get identity(): Type<Identity> {
    return sequence(this.mRID, this.names);
  }

  get interval(): Type<TimeInterval> {
    return sequence(...this.each(dateTimeText, "end", "start"));
  }

  /** An element that names a code in its attribute. */
  code<const N extends string>(name: N): Part<N, { ref: string }, false> {
    return this.one(name, sequence(this.namespace.attribute("ref", string, "unqualified")));
  }

  get timeSchedules(): Part<"TimeSchedule", { scheduleInterval: TimeInterval }[], true> {
    return this.many("TimeSchedule", sequence(this.one("scheduleInterval", this.interval)));
  }
}

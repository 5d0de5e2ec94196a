// What the operator and the devices have asked for, kept without any of the product's code.
const MINUTE = 60_000;

export const VENS = ["site-a", "site-b"];
export const RESOURCES = ["battery", "heater"];

export class Model {
  events = [];
  members = new Set();
  /** By VEN and eventID: the VEN's plain answer, and its opts for single resources. */
  answers = new Map();
  /** By VEN: its opt-out schedule. */
  away = new Map();

  live(now) {
    return this.events.filter((event) => !event.cancelled && now < event.end);
  }

  heldBy(venID, now) {
    const isFor = ({ audience, except }) =>
      !except.has(venID) &&
      (audience === "all" || audience === venID || (audience === "group" && this.members.has(venID)));
    return this.live(now).filter(isFor);
  }

  opt(venID, eventID, optType, resource) {
    const key = `${venID} ${eventID}`;
    const answer = this.answers.get(key) ?? { response: "optIn", opts: new Map() };
    // Rule 206: after one opt for a resource, every change is an opt.
    for (const each of resource ? [resource] : answer.opts.size > 0 ? RESOURCES : []) answer.opts.set(each, optType);
    if (answer.opts.size === 0) answer.response = optType;
    this.answers.set(key, answer);
  }

  takesPart(venID, eventID, resource, instant) {
    const answer = this.answers.get(`${venID} ${eventID}`);
    const opt = answer?.opts.get(resource);
    if (opt) return opt === "optIn";
    const away = this.away.get(venID) ?? [];
    return answer?.response !== "optOut" && !away.some(({ start, end }) => start <= instant && instant < end);
  }

  /** A new schedule, or none, takes the place of what is left of the old. */
  schedule(venID, now, window?) {
    const past = (this.away.get(venID) ?? []).map(({ start, end }) => ({ start, end: Math.min(end, now) }));
    this.away.set(venID, window ? [...past, window] : past);
  }

  /** The level that a resource is asked for: that of the running event with the highest priority. */
  level(venID, resource, now) {
    const running = this.heldBy(venID, now).filter(
      ({ eventID, start }) => start <= now && this.takesPart(venID, eventID, resource, now),
    );
    return running.sort((a, b) => a.priority - b.priority)[0]?.level;
  }

  /** Every time in the model is a whole minute, and an event with no end is looked at for a day. */
  effectiveAnswer(venID, { eventID, start, end }) {
    const answers = new Set();
    for (let instant = start; instant < Math.min(end, start + 24 * 60 * MINUTE); instant += MINUTE) {
      for (const resource of RESOURCES) answers.add(this.takesPart(venID, eventID, resource, instant));
    }
    return answers.size > 1 ? "partial" : answers.has(true) ? "optIn" : "optOut";
  }
}

// Having a VTN create, change and cancel events, and finding them in what it sends.
import type { OadrEvent } from "../../../protocol/schema/event.js";
import { HOUR, isoTime, MINUTE } from "../../../protocol/time.js";
import { quote } from "../../../xml/error.js";
import type { Action } from "../../actor.js";
import type { Said } from "../../carrier.js";
import { Blocked, given } from "../../judge.js";
import type { VtnUnderTest } from "../../vtn/vtn-under-test.js";

type Distribution = Said<"oadrDistributeEvent">;

/** The fields of the action "create-event". */
export interface Wanted {
  dtstart: string;
  duration: string;
  signals: {
    signalName: string;
    signalType: string;
    unit?: string;
    intervals: { duration: string; value: number }[];
  }[];
  priority?: number;
  rampUp?: string;
  startafter?: string;
  resourceID?: string;
  baseline?: { intervals: { duration: string; value: number }[]; unit: string };
}

/** An event, and the distribution that it came in. */
export type Delivered = OadrEvent["eiEvent"]["eventDescriptor"] & {
  event: OadrEvent;
  said: Distribution;
  step: Distribution["step"];
};

export const inHours = (hours: number): string => isoTime(Math.ceil(Date.now() / MINUTE) * MINUTE + hours * HOUR);
export const inSeconds = (count: number): string => isoTime((Math.ceil(Date.now() / 1000) + count) * 1000);
export const level = (value: number, duration = "PT1H"): Wanted["signals"] => [
  { signalName: "SIMPLE", signalType: "level", intervals: [{ duration, value }] },
];

export const eventsIn = (said: Distribution): Delivered[] =>
  (said.payload.oadrEvent ?? []).map((event) => ({ ...event.eiEvent.eventDescriptor, event, said, step: said.step }));

/** Has the action done, and waits for the distribution that shows it. */
async function bringAbout(
  vtn: VtnUnderTest,
  action: Action,
  rule: string,
  expected: string,
  fits: (event: Delivered) => boolean,
): Promise<Delivered> {
  const since = vtn.heard.length;
  await vtn.act(action);
  return vtn.after({ since }, rule, `oadrDistributeEvent with ${expected}`, () =>
    vtn.said("oadrDistributeEvent", since).flatMap(eventsIn).find(fits),
  );
}

export function creation(venID: string, fields: Partial<Wanted> = {}): Action {
  const event: Wanted = { dtstart: inHours(1), duration: "PT1H", signals: level(1), ...fields };
  const { dtstart, duration, signals, ...more } = event;
  const what = signals.map(
    ({ signalName, signalType, unit, intervals }) =>
      `${signalName} (${[signalType, unit].filter(Boolean).join(", ")}) ${intervals.map((each) => `${each.value} for ${each.duration}`).join(", then ")}`,
  );
  const extras = Object.entries(more).map(
    ([name, value]) => `, with ${name === "baseline" ? "a baseline" : `the ${name} ${value}`}`,
  );
  const text = `Create an event for the VEN ${quote(venID)} that asks for a response: from ${dtstart} for ${duration}, ${what.join(" and ")}${extras.join("")}.`;
  return { action: "create-event", text, venID, ...event };
}

export const cancellation = (venID: string, eventID: string): Action => ({
  action: "cancel-event",
  text: `Cancel the event ${quote(eventID)}.`,
  venID,
  eventID,
});

export async function create(vtn: VtnUnderTest, fields?: Partial<Wanted>, rule = "6.1.1"): Promise<Delivered> {
  const action = creation(vtn.venID, fields);
  vtn.requireActor(action.text);
  const known = new Set(
    vtn
      .said("oadrDistributeEvent")
      .flatMap(eventsIn)
      .map(({ eventID }) => eventID),
  );
  const made = await bringAbout(vtn, action, rule, "the new event", ({ eventID }) => !known.has(eventID));
  vtn.undo.push(cancellation(vtn.venID, made.eventID));
  return made;
}

/** An event that a case starts from. */
export const created = (vtn: VtnUnderTest, fields?: Partial<Wanted>): Promise<Delivered> => given(create(vtn, fields));

/** Rule 62 leaves it to the VTN whether an event is answered. */
export function askingForResponse(delivered: Delivered): Delivered {
  if (delivered.event.oadrResponseRequired === "always") return delivered;
  throw new Blocked(`The event ${quote(delivered.eventID)} came without asking for a response.`);
}

const levelOf = ({ event }: Delivered): unknown =>
  event.eiEvent.eiEventSignals.eiEventSignal[0]?.intervals[0]?.streamPayloadBase[0];

export function modify(vtn: VtnUnderTest, old: Delivered, rule: string): Promise<Delivered> {
  const { eventID } = old;
  const action = {
    action: "modify-event",
    text: `Change the level of the event ${quote(eventID)} to 2.`,
    venID: vtn.venID,
    eventID,
    signals: level(2),
  };
  return bringAbout(
    vtn,
    action,
    rule,
    "the changed event",
    (each) => each.eventID === eventID && JSON.stringify(levelOf(each)) !== JSON.stringify(levelOf(old)),
  );
}

export async function cancel(vtn: VtnUnderTest, { eventID }: Delivered, rule: string): Promise<Delivered> {
  const at = vtn.undo.findIndex((each) => each.eventID === eventID);
  const [action = cancellation(vtn.venID, eventID)] = at < 0 ? [] : vtn.undo.splice(at, 1);
  return bringAbout(
    vtn,
    action,
    rule,
    "the event as cancelled",
    (each) => each.eventID === eventID && each.eventStatus === "cancelled",
  );
}

export const fetched = (vtn: VtnUnderTest, replyLimit?: number): Promise<Distribution> =>
  given(vtn.ask(vtn.eventRequest(vtn.venID, replyLimit), "oadrDistributeEvent", "6.1.1"));

/** The event as a request for events now brings it. */
export async function current(
  vtn: VtnUnderTest,
  { eventID }: Delivered,
): Promise<{ said: Distribution; now: Delivered | undefined }> {
  const said = await fetched(vtn);
  return { said, now: eventsIn(said).find((each) => each.eventID === eventID) };
}

export const optState = (vtn: VtnUnderTest, { eventID }: Delivered, wanted: string): Promise<string> =>
  vtn.observe(
    {
      action: "read-opt",
      text: `What does the VTN now hold as the VEN's answer to the event ${quote(eventID)}?`,
      venID: vtn.venID,
      eventID,
      answers: ["optIn", "optOut", "none"],
    },
    wanted,
  );

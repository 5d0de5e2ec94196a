import { type Call, codesIn, type Outcome, periodIn, refuse, refuseUnused } from "../call.js";
import { isText, placeIn, toToken } from "../paging.js";
import type { Control } from "../schema/controls.js";
import type { ReplyError, Request } from "../schema/envelope.js";
import { Scope, selectionOf } from "../scope.js";
import { controlsIn, type StoredControl } from "./kinds.js";

/** Each is looked up with its recipients. */
const LOOKED_AT_IN_A_PAGE = 200;

const withoutDeviceType = (code: string): string => code.trim().replace(/^[^.]*\./, "");

/** The controls as they came. A note says of each how it stands, for which the profile has no element. */
export async function getControls(call: Call): Promise<Outcome> {
  const { request, vtn } = call;
  const filter: Request["GetEndDeviceControls"] = request.GetEndDeviceControls ?? {
    EndDeviceControl: request.ID?.map((mRID) => ({ mRID })),
  };
  refuseUnused(filter);
  const scope = new Scope(vtn.registry, selectionOf(vtn.registry, filter));
  const { from = Number.NEGATIVE_INFINITY, until = Number.POSITIVE_INFINITY } = periodIn(
    request,
    filter.TimeSchedule?.map((each) => each.scheduleInterval) ?? [],
  );
  const types = codesIn(filter.EndDeviceControlType)?.map(withoutDeviceType);
  const isAsked = (control: Control): boolean =>
    (types?.includes(withoutDeviceType(control.EndDeviceControlType.ref)) ?? true) &&
    (filter.EndDeviceControl?.some((asked) =>
      Object.entries(asked).every(([name, value]) => control[name as keyof Control] === value),
    ) ??
      true);

  const { stored, next } = await candidates(
    call,
    filter.EndDeviceControl?.map(({ mRID }) => mRID),
  );
  const [controls, notes]: [Control[], ReplyError[]] = [[], []];
  for (const { control } of stored.filter((each) => isAsked(each.control))) {
    const { eventID, dtstart, end, status, recipients, counts } = await vtn.event(control.mRID ?? "");
    const isInPeriod = Date.parse(dtstart) <= until && (end === undefined || from < Date.parse(end));
    if (!isInPeriod || !(scope.isAll || recipients.some(({ venID }) => scope.touches(venID)))) continue;
    controls.push(control);
    const details = `${counts.recipients} devices: ${counts.answered} answered, ${counts.optIn} opted in, ${counts.optOut} opted out.`;
    notes.push({
      code: "0.0",
      level: "INFORM",
      reason: status,
      details,
      object: { mRID: eventID, objectType: "EndDeviceControl" },
    });
  }
  return { payload: { EndDeviceControls: { EndDeviceControl: controls } }, notes, next };
}

async function candidates(
  call: Call,
  ids: (string | undefined)[] | undefined,
): Promise<{ stored: StoredControl[]; next?: string }> {
  const list = controlsIn(call.store);
  const after = placeIn(call, isText);
  if (!ids?.every((each) => each !== undefined)) {
    const page = await list.page(after, LOOKED_AT_IN_A_PAGE);
    return {
      stored: page.map(({ body }) => body),
      next: page.length === LOOKED_AT_IN_A_PAGE ? toToken(page.at(-1)?.id) : undefined,
    };
  }
  if (ids.length > LOOKED_AT_IN_A_PAGE) refuse("3.1", `Ask for at most ${LOOKED_AT_IN_A_PAGE} controls at a time.`);
  const stored: StoredControl[] = [];
  for (const mRID of new Set(ids)) {
    stored.push(
      (await list.get(mRID)) ??
        refuse("2.15", "No control has that mRID.", { type: "EndDeviceControl", identity: { mRID } }),
    );
  }
  return { stored };
}

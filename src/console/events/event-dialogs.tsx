// Modifying and cancelling.
import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import { isoDuration } from "../../protocol/time.js";
import { ApiError, call } from "../data/api.js";
import { now } from "../data/clock.js";
import { pathOf } from "../data/paths.js";
import type { EventSummary } from "../data/results.js";
import { useDraft } from "../data/use-draft.js";
import { Dialog } from "../parts/dialog.js";
import { Fault } from "../parts/faults.js";
import { FieldGroup, TextField } from "../parts/fields.js";
import { countText, durationText, timeText, ZONE, zonedClockText, zonedText } from "../wording.js";
import { changeDraft, changeOf, editable, isHourly, soonestChange } from "./event-change.js";
import { LOCAL_START } from "./program-fields.js";
import { type Step, stepsIn, unitIn } from "./signals.js";

const OVERTAKEN =
  "Somebody else has changed this event since you opened this form, so your change was not made. Go back, look at the event as it is now, and modify it again.";

const MAYBE_MADE =
  "The event has changed, perhaps by your own earlier attempt, which got no answer. Go back, and look at the event as it is now.";

interface Props {
  event: EventSummary;
  onClose(): void;
}

export function ModifyDialog({ event: latest, onClose }: Props): VNode {
  // The change is made against the version that the operator saw.
  const [{ event, soonest }] = useState(() => {
    const soonest = soonestChange(now());
    return { event: editable(latest, soonest), soonest };
  });
  const { program } = event;
  const isWholeDay = program?.kind === "daily-price";
  const wasUnanswered = useRef(false);
  const { values, bind, change } = useDraft(changeDraft(event));
  const hasBegun = Date.parse(event.dtstart) <= now();
  const isMoved = values.dtstart !== changeDraft(event).dtstart;
  const shift = (isMoved && new Date(values.dtstart).getTime() - Date.parse(event.dtstart)) || 0;
  const labelFrom = (start: number): string => {
    if (!program) return start + shift <= soonest ? "now" : timeText(start + shift);
    // Only the VTN can tell which instant a new local start is.
    const into = start - Date.parse(event.dtstart);
    if (isMoved) return into === 0 ? "the start" : `${durationText(isoDuration(into))} after the start`;
    return start <= soonest ? "now" : (isHourly(event) ? zonedClockText : zonedText)(start, program.timeZone);
  };
  const isOpen = ({ start, end }: Step, isLast: boolean): boolean =>
    isHourly(event) ? start > soonest : end > soonest || isLast;
  const work = async (): Promise<unknown> =>
    call("PATCH", `${pathOf("events", event.eventID)}?recipients=false`, {
      body: changeOf(event, values, now()),
    }).catch((error: unknown) => {
      const isOvertaken =
        error instanceof ApiError && error.status === 409 && error.fields.some(({ field }) => field === "version");
      wasUnanswered.current ||= !(error instanceof ApiError);
      throw isOvertaken ? new ApiError(wasUnanswered.current ? MAYBE_MADE : OVERTAKEN, error.status) : error;
    });
  const valueFields = event.signals.map((signal, at) => (
    <FieldGroup key={signal.signalID} legend={`${signal.signalName} ${signal.signalType} ${unitIn(signal)}`}>
      <div class="fields">
        {stepsIn(event, signal).map((step, index, all) => {
          const own = values.signals[at] ?? [];
          const onChange = (value: string): void =>
            change({ signals: values.signals.with(at, own.with(index, value)) });
          const label = `Value from ${labelFrom(step.start)}`;
          return (
            isOpen(step, index === all.length - 1) && (
              <TextField
                key={step.start}
                label={label}
                type="number"
                required
                value={own[index] ?? ""}
                onChange={onChange}
              />
            )
          );
        })}
      </div>
    </FieldGroup>
  ));
  return (
    <Dialog
      title="Modify the event"
      confirm={`Send the change to ${countText(event.counts.recipients, "VEN")}`}
      fields={Object.keys(values)}
      work={work}
      onClose={onClose}
    >
      <p>
        {hasBegun && "It has begun, so its start and its past stay. "}
        {hasBegun && isHourly(event) && "So does the price of this hour. "}Every VEN gets the new version, and answers
        again.
      </p>
      {hasBegun || isWholeDay ? (
        <Fault name="dtstart" />
      ) : program ? (
        <TextField label={`Start (${program.timeZone})`} required hint={LOCAL_START} {...bind("dtstart")} />
      ) : (
        <TextField label={`Start (${ZONE})`} type="datetime-local" required {...bind("dtstart")} />
      )}
      {isWholeDay ? (
        <Fault name="duration" />
      ) : (
        <TextField
          label="Duration in minutes"
          type="number"
          required
          min={0}
          hint={isHourly(event) ? "From its start, in whole hours." : "From its start. 0 lasts until it is cancelled."}
          {...bind("duration")}
        />
      )}
      {valueFields}
      <Fault name="signals" />
      <TextField label="Comment" {...bind("vtnComment")} />
      <TextField label="Reason" hint="Optional. VENs get it with the change." {...bind("reason")} />
    </Dialog>
  );
}

export function CancelDialog({ event: { eventID, counts }, onClose }: Props): VNode {
  const [reason, setReason] = useState("");
  const work = (): Promise<unknown> =>
    call("POST", `${pathOf("events", eventID, "cancellation")}?recipients=false`, {
      body: { reason: reason.trim() || undefined },
    });
  return (
    <Dialog
      title="Cancel the event?"
      confirm={`Cancel it for ${countText(counts.recipients, "VEN")}`}
      isDangerous
      fields={["reason"]}
      work={work}
      onClose={onClose}
    >
      <p>A cancellation is final. To bring the VENs back, send another event.</p>
      <TextField
        label="Reason"
        name="reason"
        hint="Optional. VENs get it with the cancellation."
        value={reason}
        onChange={setReason}
      />
    </Dialog>
  );
}

// The parts of the form for a new event.
import type { VNode } from "preact";
import type { SignalType } from "../../protocol/schema/event.js";
import { SIGNAL_NAMES, signalRule, signalTypesOf } from "../../protocol/signals.js";
import type { Draft } from "../data/use-draft.js";
import { useGroups } from "../data/use-groups.js";
import { Fault } from "../parts/faults.js";
import {
  CheckField,
  Choice,
  FieldGroup,
  LinesField,
  type Options,
  plainOptions,
  SelectField,
  TextField,
} from "../parts/fields.js";
import { countText, ZONE } from "../wording.js";
import { type EventDraft, signalChoice } from "./event-draft.js";

type Props = { draft: Draft<EventDraft> };

const WHOM: Options = [
  ["all", "All VENs"],
  ["groups", "Groups"],
  ["vens", "Named VENs"],
];
const MEMBERS = WHOM.with(0, ["all", "All members"]);
const STARTS = [
  ["now", "Now"],
  ["+10m", "In 10 min"],
  ["+1h", "In 1 h"],
  ["at", "At a time"],
] as const;

export function TargetFields({ draft: { values, bind, change } }: Props): VNode {
  const groups = useGroups();
  const choose = (name: string, isChosen: boolean): void =>
    change({ groups: isChosen ? [...values.groups, name] : values.groups.filter((each) => each !== name) });
  return (
    <FieldGroup legend="Targets">
      <Choice label="Whom it is for" options={values.program ? MEMBERS : WHOM} {...bind("whom")} />
      {values.whom === "groups" && (
        <div class="checks">
          {groups.length === 0 && <span class="muted">There are no groups. Make one on the Fleet page.</span>}
          {groups.map(({ name, vens }) => (
            <CheckField
              key={name}
              label={`${name} (${countText(vens.length, "VEN")})`}
              value={values.groups.includes(name)}
              onChange={(isChosen) => choose(name, isChosen)}
            />
          ))}
        </div>
      )}
      {values.whom === "vens" ? (
        <LinesField label="VENs" hint="One name on each line" {...bind("vens")} />
      ) : (
        <Fault name="vens" />
      )}
      <Fault name="groups" />
    </FieldGroup>
  );
}

export function SignalFields({ draft: { values, bind, change } }: Props): VNode {
  const { signalName, signalType, intervals } = values;
  const rule = signalRule(signalName, signalType as SignalType);
  const edit = (at: number, some: object): void =>
    change({ intervals: intervals.map((each, index) => (index === at ? { ...each, ...some } : each)) });
  const ordinal = (index: number): string => (intervals.length > 1 ? ` ${index + 1}` : "");
  return (
    <FieldGroup legend="Signal">
      <div class="fields">
        <SelectField
          label="Name"
          options={plainOptions(SIGNAL_NAMES)}
          value={signalName}
          onChange={(name) => change(signalChoice(name))}
        />
        <SelectField
          label="Type"
          options={plainOptions(signalTypesOf(signalName))}
          value={signalType}
          onChange={(type) => change(signalChoice(signalName, type))}
        />
        {!!rule?.unit.kinds.length && <TextField label="Unit" required {...bind("unit")} />}
      </div>
      {intervals.map(({ value, minutes }, index) => (
        <div class="fields" key={index}>
          <TextField
            label={`Value${ordinal(index)}`}
            type="number"
            required
            value={value}
            onChange={(value) => edit(index, { value })}
          />
          <TextField
            label={`Minutes${ordinal(index)}`}
            type="number"
            required
            min={0}
            value={minutes}
            onChange={(minutes) => edit(index, { minutes })}
          />
        </div>
      ))}
      <Fault name="signals" />
      <Fault name="duration" />
      <small>
        {rule?.values && `A value is ${rule.values.expected}. `}One interval of 0 minutes lasts until it is cancelled.
      </small>
      <div class="row-actions">
        <button type="button" onClick={() => change({ intervals: [...intervals, ...intervals.slice(-1)] })}>
          Add an interval
        </button>
        {intervals.length > 1 && (
          <button type="button" onClick={() => change({ intervals: intervals.slice(0, -1) })}>
            Remove the last
          </button>
        )}
      </div>
    </FieldGroup>
  );
}

export function StartFields({ draft: { values, bind } }: Props): VNode {
  return (
    <FieldGroup legend="Start">
      <Choice label="When it starts" options={STARTS} {...bind("start")} />
      {values.start === "at" ? (
        <TextField label={`Date and time (${ZONE})`} type="datetime-local" required {...bind("dtstart")} />
      ) : (
        <Fault name="dtstart" />
      )}
    </FieldGroup>
  );
}

export const CommentField = ({ draft: { bind } }: Props): VNode => (
  <TextField label="Comment" hint="Optional. VENs get it with the event." {...bind("vtnComment")} />
);

export function FurtherFields({ draft }: Props): VNode {
  const { bind } = draft;
  return (
    <>
      <CommentField draft={draft} />
      <details>
        <summary>More settings</summary>
        <div class="stack">
          <div class="fields">
            <TextField label="Event ID" placeholder="Made by the VTN" {...bind("eventID")} />
            <TextField label="Priority" type="number" min={0} placeholder="1 is the highest" {...bind("priority")} />
          </div>
          <div class="fields">
            <TextField label="Ramp-up" placeholder="Such as 5m" {...bind("rampUp")} />
            <TextField label="Random delay, up to" placeholder="Such as 2m" {...bind("startafter")} />
          </div>
          <TextField label="Market context" placeholder="The VTN's default" {...bind("marketContext")} />
          <CheckField label="Ask VENs to respond" {...bind("wantsResponse")} />
          <CheckField label="A test event" {...bind("testEvent")} />
        </div>
      </details>
    </>
  );
}

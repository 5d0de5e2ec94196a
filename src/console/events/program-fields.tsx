// The short form, for an event of a programme.
import type { VNode } from "preact";
import { pathOf } from "../data/paths.js";
import type { Member, PageOf, Program } from "../data/results.js";
import type { Draft } from "../data/use-draft.js";
import { useQuery } from "../data/use-query.js";
import { Fault } from "../parts/faults.js";
import { CheckField, FieldGroup, TextField } from "../parts/fields.js";
import { programUnit } from "../programs/program-words.js";
import type { EventDraft } from "./event-draft.js";
import { CommentField, TargetFields } from "./event-fields.js";

export const LOCAL_START = "Such as 2030-07-01 16:00, or tomorrow 4pm.";

interface Props {
  draft: Draft<EventDraft>;
  program: Program;
}

function TimingFields({ draft: { bind }, program: { definition } }: Props): VNode {
  const { kind, timeZone } = definition;
  const start = { ...bind("localStart"), name: "dtstart", required: true };
  if (kind === "daily-price") {
    return <TextField label={`Day (${timeZone})`} hint="Such as 2030-07-01. It lasts the whole day." {...start} />;
  }
  const hint = kind === "peak" ? "Whole hours within one day, such as 2h." : "Such as 2h or 90m.";
  return (
    <div class="fields">
      <TextField label={`Start (${timeZone})`} hint={LOCAL_START} {...start} />
      <TextField label="Duration" hint={hint} {...bind("duration")} />
    </div>
  );
}

function ValueFields({ draft, program: { definition, tariff } }: Props): VNode {
  const { values } = draft.values;
  const [signal] = definition.signals;
  const unit = signal && programUnit(signal);
  const isDaily = definition.kind === "daily-price";
  const usual = tariff ? "The tariff's" : (signal?.value ?? signal?.intervals) !== undefined ? "The usual" : undefined;
  return (
    <FieldGroup legend={`${signal?.signalName} ${signal?.signalType ?? ""}`}>
      <div class="fields">
        {values.map((value, index) => (
          <TextField
            key={index}
            label={`Value${values.length > 1 ? ` ${index + 1}` : ""}${unit ? ` (${unit})` : ""}`}
            type="number"
            required={!usual || values.length > 1}
            placeholder={usual}
            value={value}
            onChange={(typed) => draft.change({ values: values.with(index, typed) })}
          />
        ))}
      </div>
      <Fault name="values" />
      <Fault name="signals" />
      <small>
        {isDaily
          ? "For hourly prices, upload a file on the programme's page."
          : "Several values share the time equally."}
      </small>
      {!isDaily && (
        <div class="row-actions">
          <button type="button" onClick={() => draft.change({ values: [...values, ...values.slice(-1)] })}>
            Add a value
          </button>
          {values.length > 1 && (
            <button type="button" onClick={() => draft.change({ values: values.slice(0, -1) })}>
              Remove the last
            </button>
          )}
        </div>
      )}
    </FieldGroup>
  );
}

function ResourceGroupFields({ draft: { values, change }, program }: Props): VNode {
  const path = `${pathOf("programs", program.name, "members")}?limit=10000`;
  const members = useQuery<PageOf<"members", Member>>(path, { every: 60_000 }).data?.members ?? [];
  const groups = members.flatMap(({ resourceGroups }) => resourceGroups);
  const chosen = values.resourceGroups;
  // One that is chosen stays in view, even if it has gone since.
  const names = [...new Set([...groups.map(({ groupID }) => groupID), ...chosen])].sort();
  const unready = new Set(groups.filter(({ notReady }) => notReady).map(({ groupID }) => groupID));
  const choose = (name: string, isChosen: boolean): void =>
    change({ resourceGroups: isChosen ? [...chosen, name] : chosen.filter((each) => each !== name) });
  if (names.length === 0) return <Fault name="eiTarget" />;
  return (
    <FieldGroup legend="Resource groups">
      <div class="checks">
        {names.map((name) => (
          <CheckField
            key={name}
            label={unready.has(name) ? `${name} (not ready)` : name}
            value={chosen.includes(name)}
            onChange={(isChosen) => choose(name, isChosen)}
          />
        ))}
      </div>
      <Fault name="eiTarget" />
      <small>Choose some to send it to those groups alone.</small>
    </FieldGroup>
  );
}

export function ProgramFields(props: Props): VNode {
  return (
    <>
      <TimingFields {...props} />
      <ValueFields {...props} />
      <TargetFields draft={props.draft} />
      <ResourceGroupFields {...props} />
      <CommentField draft={props.draft} />
    </>
  );
}

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { EventRequest } from "../../vtn/event-request.js";
import { ApiError, call } from "../data/api.js";
import type { EventDetail, EventPreview, Program } from "../data/results.js";
import { useAction } from "../data/use-action.js";
import { useDraft } from "../data/use-draft.js";
import { usePrograms } from "../data/use-programs.js";
import { useQuery } from "../data/use-query.js";
import { Dialog } from "../parts/dialog.js";
import { Faults } from "../parts/faults.js";
import { plainOptions, SelectField } from "../parts/fields.js";
import { Awaited, Notice } from "../parts/notice.js";
import { Card, Facts, Page } from "../parts/page.js";
import { goTo, type Route } from "../route.js";
import { countText } from "../wording.js";
import { newDraft, programChoice, requestOf } from "./event-draft.js";
import { FurtherFields, SignalFields, StartFields, TargetFields } from "./event-fields.js";
import { targetsText } from "./event-state.js";
import { Preview, previewFacts } from "./preview.js";
import { ProgramFields } from "./program-fields.js";
import { signalText } from "./signals.js";

const ALREADY_SENT =
  "This form's first attempt did reach the VTN, and made an event. Look under Events before you send another.";

interface Review {
  request: EventRequest;
  preview: EventPreview;
  zone?: string;
}

/** The key stays when the form is edited: an attempt whose answer was lost may have made the event. */
function Confirmation({
  request,
  preview,
  zone,
  formKey,
  onClose,
}: Review & { formKey: string; onClose(): void }): VNode {
  const send = async (): Promise<void> => {
    try {
      const options = { body: request, headers: { "idempotency-key": formKey } };
      goTo("event", { id: (await call<EventDetail>("POST", "/events?recipients=false", options)).eventID });
    } catch (error) {
      const isRepeat = error instanceof ApiError && error.fields.some(({ field }) => field === "Idempotency-Key");
      throw isRepeat ? new ApiError(ALREADY_SENT, error.status) : error;
    }
  };
  return (
    <Dialog
      title={`Send this ${preview.testEvent ? "test " : ""}event to ${countText(preview.counts.recipients, "VEN")}?`}
      confirm="Send event"
      work={send}
      onClose={onClose}
    >
      <Facts
        facts={{
          Programme: request.program,
          Targets: targetsText(request, preview),
          Signal: preview.signals.map(signalText).join("; "),
          ...previewFacts(preview, zone),
        }}
      />
    </Dialog>
  );
}

function EventForm({ query, programs }: Pick<Route, "query"> & { programs: Program[] }): VNode {
  const named = (wanted: string | undefined): Program | undefined => programs.find(({ name }) => name === wanted);
  const draft = useDraft(newDraft(query, named(query.program)));
  const program = named(draft.values.program);
  const zone = program?.definition.timeZone;
  const [formKey] = useState(() => crypto.getRandomValues(new Uint32Array(4)).join("-"));
  const [review, setReview] = useState<Review>();
  const request = requestOf(draft.values);
  const {
    data: preview,
    error,
    isStale,
  } = useQuery<EventPreview>("/event-previews", { body: request, delay: 200, on: ["presence"] });
  // What is confirmed is what will be sent, however far the preview lags behind the typing.
  const check = useAction(async () =>
    setReview({ request, zone, preview: await call("POST", "/event-previews", { body: request }) }),
  );
  return (
    <>
      <form class="columns" onSubmit={check.run}>
        <div class="card stack padded">
          <Faults error={error?.fields.length ? error : undefined} fields={Object.keys(request)}>
            {programs.length > 0 && (
              <SelectField
                label="Programme"
                name="program"
                options={[["", "None"], ...plainOptions(programs.map(({ name }) => name))]}
                hint={program?.definition.description}
                value={draft.values.program}
                onChange={(name) => draft.change(programChoice(named(name)))}
              />
            )}
            {program ? (
              <ProgramFields key={program.name} draft={draft} program={program} />
            ) : (
              <>
                <TargetFields draft={draft} />
                <SignalFields draft={draft} />
                <StartFields draft={draft} />
                <FurtherFields draft={draft} />
              </>
            )}
          </Faults>
        </div>
        <Card title="Preview" note="Nothing is sent until you confirm">
          <div class="stack padded" aria-busy={isStale}>
            {preview && <Preview preview={preview} zone={zone} />}
            {error && <Notice tone="warn">{error.message}</Notice>}
            {!error && check.error && check.error.status !== 400 && <Notice tone="bad">{check.error.message}</Notice>}
            <div class="actions">
              <button type="submit" class="primary" aria-disabled={check.isBusy || !!error}>
                Review and send
              </button>
            </div>
          </div>
        </Card>
      </form>
      {review && <Confirmation {...review} formKey={formKey} onClose={() => setReview(undefined)} />}
    </>
  );
}

export function NewEventPage({ query }: Pick<Route, "query">): VNode {
  const answer = usePrograms();
  const programs = answer.data?.programs;
  const isUnknown = query.program !== undefined && programs?.every(({ name }) => name !== query.program);
  return (
    <Page title="New event">
      {isUnknown && <Notice tone="warn">No programme is named {query.program}.</Notice>}
      {programs ? <EventForm key={query.program} query={query} programs={programs} /> : <Awaited answer={answer} />}
    </Page>
  );
}

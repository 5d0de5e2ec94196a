import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { EventRequest } from "../../vtn/event-request.js";
import { ApiError, call } from "../data/api.js";
import type { EventDetail, EventPreview } from "../data/results.js";
import { useAction } from "../data/use-action.js";
import { useDraft } from "../data/use-draft.js";
import { useQuery } from "../data/use-query.js";
import { Dialog } from "../parts/dialog.js";
import { Faults } from "../parts/faults.js";
import { Notice } from "../parts/notice.js";
import { Card, Facts, Page } from "../parts/page.js";
import { goTo, type Route } from "../route.js";
import { audienceText, countText } from "../wording.js";
import { newDraft, requestOf } from "./event-draft.js";
import { FurtherFields, SignalFields, StartFields, TargetFields } from "./event-fields.js";
import { Preview, previewFacts } from "./preview.js";
import { signalText } from "./signals.js";

const ALREADY_SENT =
  "This form's first attempt did reach the VTN, and made an event. Look under Events before you send another.";

interface Review {
  request: EventRequest;
  preview: EventPreview;
}

/** The key stays when the form is edited: an attempt whose answer was lost may have made the event. */
function Confirmation({ request, preview, formKey, onClose }: Review & { formKey: string; onClose(): void }): VNode {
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
          Targets: audienceText(request),
          Signal: preview.signals.map(signalText).join("; "),
          ...previewFacts(preview),
        }}
      />
    </Dialog>
  );
}

export function NewEventPage({ query }: Pick<Route, "query">): VNode {
  const draft = useDraft(newDraft(query));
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
    setReview({ request, preview: await call("POST", "/event-previews", { body: request }) }),
  );
  return (
    <Page title="New event">
      <form class="columns" onSubmit={check.run}>
        <div class="card stack padded">
          <Faults error={error?.fields.length ? error : undefined} fields={Object.keys(request)}>
            <TargetFields draft={draft} />
            <SignalFields draft={draft} />
            <StartFields draft={draft} />
            <FurtherFields draft={draft} />
          </Faults>
        </div>
        <Card title="Preview" note="Nothing is sent until you confirm">
          <div class="stack padded" aria-busy={isStale}>
            {preview && <Preview preview={preview} />}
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
    </Page>
  );
}

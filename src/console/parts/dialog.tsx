import type { ComponentChildren, VNode } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { useAction } from "../data/use-action.js";
import { ForWriters } from "./access.js";
import { Faults } from "./faults.js";

interface Props {
  title: string;
  /** On the button that does it. */
  confirm: string;
  isDangerous?: boolean;
  /** The API's names for the fields within. */
  fields?: readonly string[];
  work(): Promise<unknown>;
  onClose(): void;
  children: ComponentChildren;
}

/** Asks before a change, and stays open with the reason if that fails. The browser keeps and restores the focus. */
export function Dialog({ title, confirm, isDangerous, fields, work, onClose, children }: Props): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  const close = (): void => dialog.current?.close();
  const action = useAction(() => work().then(close));
  useLayoutEffect(() => dialog.current?.showModal(), []);
  // What has been sent cannot be taken back, and its outcome must be seen.
  const holdIfBusy = (event: Event): void => {
    const isLeaving = !(event instanceof KeyboardEvent) || event.key === "Escape";
    if (action.isBusy && isLeaving) event.preventDefault();
  };
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={onClose} onCancel={holdIfBusy} onKeyDown={holdIfBusy}>
      <form class="stack" onSubmit={action.run}>
        <h2 id={id}>{title}</h2>
        <Faults error={action.error} fields={fields}>
          {children}
        </Faults>
        <div class="actions">
          <button type="button" aria-disabled={action.isBusy} onClick={() => action.isBusy || close()}>
            Back
          </button>
          <button type="submit" class={isDangerous ? "danger" : "primary"} aria-disabled={action.isBusy}>
            {confirm}
          </button>
        </div>
      </form>
    </dialog>
  );
}

/** A button for writers, and the dialog that it opens. */
export function Opener(props: { label: string; isPrimary?: boolean; children(close: () => void): VNode }): VNode {
  const [isOpen, setOpen] = useState(false);
  return (
    <ForWriters>
      <button type="button" class={props.isPrimary ? "primary" : undefined} onClick={() => setOpen(true)}>
        {props.label}
      </button>
      {isOpen && props.children(() => setOpen(false))}
    </ForWriters>
  );
}

/** For a change that needs only a yes. */
export function Confirmed({ label, ...dialog }: Omit<Props, "onClose"> & { label: string }): VNode {
  return <Opener label={label}>{(close) => <Dialog {...dialog} onClose={close} />}</Opener>;
}

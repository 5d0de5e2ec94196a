import type { ComponentChildren, VNode } from "preact";
import type { Answer } from "../data/use-query.js";
import type { Tone } from "./badge.js";

/** The VTN's messages put commands between backticks. */
function withCommands(message: string): ComponentChildren {
  return message.split(/`(oadr [^`]*)`/).map((part, index) => (index % 2 ? <code key={index}>{part}</code> : part));
}

export function Notice({ tone, children }: { tone: Tone; children: ComponentChildren }): VNode {
  return (
    <div class={`notice ${tone}`} role={tone === "bad" ? "alert" : "status"}>
      {typeof children === "string" ? withCommands(children) : children}
    </div>
  );
}

export const Notices = ({ tone, messages }: { tone: Tone; messages: readonly string[] }): VNode => (
  <>
    {messages.map((each) => (
      <Notice key={each} tone={tone}>
        {each}
      </Notice>
    ))}
  </>
);

/** Where there is nothing to show: what to do next. */
export function Empty(props: { title: string; children?: ComponentChildren; action?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <strong>{props.title}</strong>
      {props.children && <p>{props.children}</p>}
      {props.action}
    </div>
  );
}

/** In place of a result that has not come. */
export function Awaited({ answer: { error } }: { answer: Answer<unknown> }): VNode {
  return error ? <Notice tone="bad">{error.message}</Notice> : <p class="empty">Loading…</p>;
}

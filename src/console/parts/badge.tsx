import type { ComponentChildren, VNode } from "preact";

export type Tone = "good" | "warn" | "bad" | "info" | "idle";

/** A state, in words. Each tone has a shape as well as a colour. */
export function Badge({ tone, children }: { tone: Tone; children: ComponentChildren }): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

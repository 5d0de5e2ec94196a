import type { VNode } from "preact";
import { relativeText, type TimeForm, timeText, zonedText } from "../wording.js";

export function Time({ at, form }: { at: string | undefined; form?: TimeForm | "relative" }): VNode {
  if (!at) return <span class="muted">–</span>;
  return (
    <time dateTime={at} title={timeText(at, "year")}>
      {form === "relative" ? relativeText(at) : timeText(at, form)}
    </time>
  );
}

/** In a programme's zone, and in the browser's too where its clocks differ. */
export function ZonedTime({ at, zone }: { at: string; zone: string | undefined }): VNode {
  if (zone === undefined || zonedText(at, zone) === timeText(at, "year")) return <Time at={at} />;
  return (
    <>
      <time dateTime={at} title={zone}>
        {zonedText(at, zone)}
      </time>
      <small class="remark">{timeText(at)} here</small>
    </>
  );
}

/** As an input of the type datetime-local has it. */
export function localInput(instant: number): string {
  return new Date(instant - new Date(instant).getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}

/** What is no time goes on as it is, for the VTN to refuse. */
export const fromLocalInput = (text: string): string => new Date(text).toJSON() ?? text;

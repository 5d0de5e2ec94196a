import type { VNode } from "preact";
import { ForWriters } from "../parts/access.js";
import { linkTo } from "../route.js";

/** The form starts with this VEN or group as its targets, or with this programme. */
export const NewEventLink = (query: { venID?: string; group?: string; program?: string }): VNode => (
  <ForWriters>
    <a class="button primary" href={linkTo("new-event", query)}>
      New event
    </a>
  </ForWriters>
);

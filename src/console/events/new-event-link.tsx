import type { VNode } from "preact";
import { ForWriters } from "../parts/access.js";
import { linkTo } from "../route.js";

/** The form starts with this VEN or group as its targets. */
export const NewEventLink = ({ venID, group }: { venID?: string; group?: string }): VNode => (
  <ForWriters>
    <a class="button primary" href={linkTo("new-event", { venID, group })}>
      New event
    </a>
  </ForWriters>
);

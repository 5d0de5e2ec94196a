import type { VNode } from "preact";
import { linkTo } from "../route.js";

export const VenLink = ({ venID }: { venID: string }): VNode => (
  <a href={linkTo("ven", { id: venID })}>
    <bdi>{venID}</bdi>
  </a>
);

export const ProgramLink = ({ name }: { name: string }): VNode => <a href={linkTo("program", { id: name })}>{name}</a>;

/** The VTN's own IDs are UUIDs, whose start tells them apart. */
export const shortID = (eventID: string): string => /^([\da-f]{8})-[\da-f-]{27}$/.exec(eventID)?.[1] ?? eventID;

export const EventLink = ({ eventID }: { eventID: string }): VNode => (
  <a href={linkTo("event", { id: eventID })} title={eventID}>
    <bdi>{shortID(eventID)}</bdi>
  </a>
);

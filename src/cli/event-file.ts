import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { decodePayload } from "../protocol/codec.js";
import { fromOadrEvent } from "../protocol/event-wire.js";
import { parseJson } from "../store/files/json-file.js";
import { unusableFile } from "../store/files/named-file.js";
import type { EventRequest } from "../vtn/event-request.js";
import { decodeCharacters } from "../xml/characters.js";

/** An event from JSON, or from an oadrDistributeEvent. `eventID` picks one where the payload has several. */
export async function readEventFile(file: string, eventID: string | undefined): Promise<Partial<EventRequest>> {
  try {
    const bytes = file === "-" ? await buffer(process.stdin) : await readFile(file);
    return decodeCharacters(bytes).text.trimStart().startsWith("<") ? fromXml(bytes, eventID) : fromJson(bytes);
  } catch (cause) {
    throw unusableFile(file, cause);
  }
}

function fromJson(bytes: Uint8Array): Partial<EventRequest> {
  const json = parseJson(bytes);
  if (typeof json !== "object" || json === null || Array.isArray(json))
    throw new Error("expected one event, as a JSON object.");
  return json;
}

function fromXml(bytes: Uint8Array, wanted: string | undefined): Partial<EventRequest> {
  const { payload } = decodePayload(bytes);
  if (payload.kind !== "oadrDistributeEvent")
    throw new Error(`expected oadrDistributeEvent, but found ${payload.kind}.`);
  const all = payload.oadrEvent ?? [];
  const ids = all.map(({ eiEvent }) => eiEvent.eventDescriptor.eventID);
  const wire = all.length === 1 ? all[0] : all[ids.indexOf(wanted ?? "")];
  if (!wire)
    throw new Error(
      all.length === 0
        ? "it holds no event."
        : `it holds ${all.length} events. Choose one with --id: ${ids.join(", ")}.`,
    );
  // Rule 4: whatever it was there, here it is a new event.
  const {
    cancelled,
    modificationNumber: _,
    modificationDateTime: __,
    modificationReason: ___,
    ...event
  } = fromOadrEvent(wire);
  if (cancelled) throw new Error("the event is cancelled.");
  return event;
}

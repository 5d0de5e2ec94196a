import { Decoder } from "../xml/decode.js";
import { encode } from "../xml/encode.js";
import { quote, XmlError } from "../xml/error.js";
import { MAX_DOCUMENT_BYTES, nameOf, parseXml, placeOf, type XmlElement } from "../xml/parse.js";
import { DEVIATIONS, type Deviation, type DeviationCode } from "./deviations.js";
import { payloadInProfileA } from "./profile-a.js";
import { catalogue, oadr } from "./schema/namespaces.js";
import { oadrPayload, type Payload, payload } from "./schema/payload.js";
import { catalogueA, oadrA, payloadA } from "./schema/profile-a.js";
import type { Profile } from "./schema/registration.js";

export interface Decoded {
  payload: Payload;
  /** By the payload's namespace. */
  profile: Profile;
  /** The harmless departures from the standard that were accepted. */
  deviations: Deviation[];
  /** The XML signature as text, where there is one. It has not been verified. */
  signature?: string;
}

/** Reads and validates a payload. Throws an `XmlError` that gives the line, the path and what was expected. */
export function decodePayload(source: Uint8Array | string, { strict = false }: { strict?: boolean } = {}): Decoded {
  return withShortPaths(() => {
    const { root, encoding } = parseXml(source);
    const deviations: Deviation[] = [];
    const tolerate = (name: string, element: XmlElement): void => {
      const code = name as DeviationCode;
      if (strict) throw new XmlError(`${DEVIATIONS[code]}. Strict reading refuses that.`, placeOf(element));
      const earlier = deviations.find((deviation) => deviation.code === code);
      if (earlier) earlier.count++;
      else deviations.push({ code, message: DEVIATIONS[code], ...shortPlace(element), count: 1 });
    };
    if (encoding !== "utf-8") tolerate("not-utf-8", root);
    if (root.ns !== oadrA.uri) return decodeRoot(root, tolerate, deviations);
    // 2.0a allows any signalName, and one signalType, "product", that 2.0b dropped.
    const value = new Decoder(catalogueA, tolerate).decode(payloadA, root) as Payload | undefined;
    return { payload: value ?? refuseRoot(root), profile: "2.0a", deviations };
  });
}

/** Writes a payload in UTF-8. Throws an `XmlError` if it is invalid, or holds more than the profile can say. */
export function encodePayload(value: Payload, { profile = "2.0b" }: { profile?: Profile } = {}): Uint8Array {
  const bytes = Buffer.from(profile === "2.0a" ? encode<unknown>(payloadA, payloadInProfileA(value)) : wrapped(value));
  if (bytes.length > MAX_DOCUMENT_BYTES) throw new XmlError(`${value.kind} would be larger than the limit of 4 MiB.`);
  return bytes;
}

/** Rule 509. */
function wrapped(value: Payload): string {
  const oadrSignedObject = { payload: Object.assign({}, value, { schemaVersion: value?.schemaVersion ?? "2.0b" }) };
  return withShortPaths(() => encode(oadrPayload, { oadrSignedObject }));
}

function decodeRoot(
  root: XmlElement,
  tolerate: (code: string, element: XmlElement) => void,
  deviations: Deviation[],
): Decoded {
  const second = root.children.length === 2 ? root.children[1] : undefined;
  if (second?.name === "Signature" && root.children[0]?.name === "oadrSignedObject") {
    tolerate("signature-last", second);
    root.children.reverse();
  }
  const decoder = new Decoder(catalogue, tolerate);
  const wrapper = decoder.decode(oadrPayload, root);
  const value = wrapper?.oadrSignedObject.payload ?? decoder.decode(payload, root) ?? refuseRoot(root);
  if (!wrapper) tolerate("bare-payload", root);
  if (value.schemaVersion === undefined) {
    tolerate("no-schema-version", (wrapper && root.children.at(-1)?.children[0]) ?? root);
  }
  const decoded: Decoded = { payload: value, profile: "2.0b", deviations };
  if (wrapper?.Signature !== undefined) decoded.signature = wrapper.Signature;
  return decoded;
}

function refuseRoot(root: XmlElement): never {
  const found = root.ns ? quote(root.ns) : "no namespace";
  const reason =
    root.ns === oadrA.uri
      ? "expected a 2.0a payload: oadrDistributeEvent, oadrCreatedEvent, oadrRequestEvent or oadrResponse."
      : root.ns === oadr.uri
        ? "expected oadrPayload, or a payload such as oadrDistributeEvent."
        : `expected oadrPayload in the namespace "${oadr.uri}", but found ${nameOf(root)} in ${found}.`;
  throw new XmlError(reason, placeOf(root));
}

/** Every payload sits in the same two wrappers, so a path starts below them. */
function shortPath(path: string): string {
  return path.replace(/^oadrPayload\/oadrSignedObject\//, "");
}

function shortPlace(element: XmlElement): { path: string; line: number } {
  return { path: shortPath(placeOf(element).path), line: element.line };
}

function withShortPaths<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof XmlError) || !error.path) throw error;
    throw new XmlError(error.reason, { path: shortPath(error.path), line: error.line });
  }
}

import { Decoder } from "../xml/decode.js";
import { encode } from "../xml/encode.js";
import { quote, XmlError } from "../xml/error.js";
import { MAX_DOCUMENT_BYTES, nameOf, parseXml, placeOf, type XmlElement } from "../xml/parse.js";
import { DEVIATIONS, type Deviation, type DeviationCode } from "./deviations.js";
import { catalogue, oadr } from "./schema/namespaces.js";
import { oadrPayload, type Payload, payload } from "./schema/payload.js";

const PROFILE_A = "http://openadr.org/oadr-2.0a/2012/07";

export interface Decoded {
  payload: Payload;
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
    return decodeRoot(root, tolerate, deviations);
  });
}

/** Writes a payload in UTF-8, wrapped and with its schemaVersion (rule 509). Throws an `XmlError` if it is invalid. */
export function encodePayload(value: Payload): Uint8Array {
  const oadrSignedObject = { payload: Object.assign({}, value, { schemaVersion: value?.schemaVersion ?? "2.0b" }) };
  const bytes = Buffer.from(withShortPaths(() => encode(oadrPayload, { oadrSignedObject })));
  if (bytes.length > MAX_DOCUMENT_BYTES) throw new XmlError(`${value.kind} would be larger than the limit of 4 MiB.`);
  return bytes;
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
  const wrapped = decoder.decode(oadrPayload, root);
  const value = wrapped?.oadrSignedObject.payload ?? decoder.decode(payload, root) ?? refuseRoot(root);
  if (!wrapped) tolerate("bare-payload", root);
  if (value.schemaVersion === undefined) {
    tolerate("no-schema-version", (wrapped && root.children.at(-1)?.children[0]) ?? root);
  }
  const signature = wrapped?.Signature;
  return signature === undefined ? { payload: value, deviations } : { payload: value, signature, deviations };
}

function refuseRoot(root: XmlElement): never {
  const found = root.ns ? quote(root.ns) : "no namespace";
  const reason =
    root.ns === PROFILE_A
      ? "this is an OpenADR 2.0a payload. Only 2.0b is supported."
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

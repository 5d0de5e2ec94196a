// Checks one payload, bare or in a stanza, and passes on what is CIM.
import type { Role } from "../lab/results.js";
import type { Breach } from "../lab/rules/breach.js";
import { ruleBrokenBy } from "../lab/rules/deviation-rules.js";
import { breachesIn } from "../lab/rules/payload-rules.js";
import { type Decoded, decodePayload } from "../protocol/codec.js";
import type { Deviation } from "../protocol/deviations.js";
import type { Inspection } from "../security/signature/inspect.js";
import { SignatureError } from "../security/signature/types.js";
import { XmlError } from "../xml/error.js";
import { parseXml, type XmlElement } from "../xml/parse.js";
import { isCim, soapVersionOf } from "./check-cim-root.js";
import {
  breaksAShall,
  type CimResult,
  type CitedDeviation,
  type PayloadResult,
  type Refusal,
  type RefusedResult,
  type XsdVerdict,
} from "./check-results.js";
import { isStanza, payloadInStanza } from "./check-stanza.js";
import type { Schemas } from "./check-xsd.js";

export interface CheckOptions {
  strict?: boolean;
  sender?: Role;
  signer?: Uint8Array;
  allowSha1?: boolean;
  schemas?: Schemas;
}

export async function checkPayload(
  bytes: Uint8Array,
  options: CheckOptions,
): Promise<PayloadResult | RefusedResult | CimResult> {
  const { strict, sender, signer, schemas } = options;
  let xsd: XsdVerdict | undefined;
  try {
    const outermost = parseXml(bytes).root;
    if (isCim(outermost) || soapVersionOf(outermost)) {
      if (signer) throw new XmlError("--signer requires a signature, and that of a CIM message cannot be checked.");
      // Loaded here, so that an OpenADR payload does not wait for the CIM tables.
      return (await import("./check-cim.js")).checkCim(outermost);
    }
    const stanza = isStanza(outermost) ? outermost.name : undefined;
    const source = stanza ? payloadInStanza(bytes, outermost) : bytes;
    const root = stanza ? parseXml(source).root : outermost;
    xsd = schemas?.verdictOn(source, root);
    const decoded = decodePayload(source, { strict });
    const { payload, profile, deviations } = decoded;
    const signed = decoded.signature !== undefined;
    const breaches = untoleratedBreaches(decoded, sender).map((breach) => ({
      ...breach,
      line: lineOf(breach.path, root),
    }));
    return {
      verdict: breaksAShall(breaches) ? "nonconforming" : "accepted",
      kind: payload.kind,
      profile,
      stanza,
      signed,
      signature: signed || signer ? await inspect(source, options) : undefined,
      deviations: deviations.map(cited),
      breaches,
      xsd,
      payload,
    };
  } catch (error) {
    return { verdict: "refused", error: refusalOf(error), xsd };
  }
}

/** A deviation is noted with its rule, and is not counted a second time. */
export const untoleratedBreaches = (decoded: Decoded, sender?: Role): Breach[] =>
  breachesIn({ ...decoded, deviations: [] }, sender);

export const cited = (deviation: Deviation): CitedDeviation => ({ ...deviation, rule: ruleBrokenBy(deviation.code) });

export function refusalOf(error: unknown): Refusal {
  if (error instanceof SignatureError) return { reason: error.message, signature: error.code };
  if (!(error instanceof XmlError)) throw error;
  return { line: error.line, path: error.path, reason: error.reason };
}

async function inspect(source: Uint8Array | string, { signer, allowSha1 }: CheckOptions): Promise<Inspection> {
  // Loaded here, so that no other command waits for xml-crypto.
  const { inspectSignature } = await import("../security/signature/inspect.js");
  const bytes = typeof source === "string" ? Buffer.from(source.trimStart()) : source;
  return inspectSignature({ bytes, signer, allowSha1, now: Date.now() });
}

/** That of the deepest element of the path that is there. */
function lineOf(path: string, root: XmlElement): number {
  let element = root.children.find(({ name }) => name === "oadrSignedObject")?.children[0] ?? root;
  for (const step of path.split("/").slice(1)) {
    const [name, position = "1"] = step.split(/[[\]]/);
    let left = Number(position);
    const child = element.children.find((each) => each.name === name && --left === 0);
    if (!child) break;
    element = child;
  }
  return element.line;
}

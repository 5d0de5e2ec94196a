import type { BundleSettings, TransportChoice } from "../device/bundle.js";
import type { SignaturePolicy } from "../exchange/signing.js";

interface Enrolled {
  transport?: TransportChoice;
  pushUrl?: string;
  outOfBand?: boolean;
  reportOnly?: boolean;
  signatures?: SignaturePolicy;
}

/** A bundle says what the VTN knows of its VEN. */
export function settingsFor(
  common: BundleSettings,
  { transport, pushUrl: url, outOfBand, reportOnly, signatures }: Enrolled,
): BundleSettings {
  const http = common.http && url !== undefined ? { ...common.http, push: { url } } : common.http;
  return {
    ...common,
    transport: transport ?? (http?.push && "http-push"),
    http,
    outOfBand: outOfBand || undefined,
    reportOnly: reportOnly || undefined,
    signatures: signatures === "required" ? { policy: signatures } : undefined,
  };
}

import { strToU8, type Zippable, zipSync } from "fflate";
import type { Issued } from "../data/results.js";

const UNIX = 3;
const REGULAR_FILE = 0o100000;

/** The folder that `oadr client --bundle` takes. */
export function bundleZip(folder: string, { cert, key, ca, signer, settings }: Issued["bundle"]): Blob {
  const texts = {
    "cert.pem": cert,
    "key.pem": key,
    "ca.pem": ca,
    "vtn-signer.pem": signer,
    "ven.json": `${JSON.stringify(settings, null, 2)}\n`,
  };
  const files: Zippable = {};
  for (const [name, text] of Object.entries(texts)) {
    const mode = REGULAR_FILE | (name === "key.pem" ? 0o600 : 0o644);
    if (text !== undefined) files[`${folder}/${name}`] = [strToU8(text), { os: UNIX, attrs: mode * 2 ** 16 }];
  }
  return new Blob([new Uint8Array(zipSync(files))], { type: "application/zip" });
}

// RFC 5246, 7.4.1.2. OpenSSL tells a server what was agreed, and not what was offered.

export interface ClientHello {
  /** Whether TLS 1.2 is among its versions. */
  offersTls12: boolean;
  suites: number[];
  /** Absent without the signature_algorithms extension. */
  signatureAlgorithms?: number[];
}

/** Rule 67. */
export const SUITES = {
  ecc: { code: 0xc023, name: "TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA256", openssl: "ECDHE-ECDSA-AES128-SHA256" },
  rsa: { code: 0x003c, name: "TLS_RSA_WITH_AES_128_CBC_SHA256", openssl: "AES128-SHA256" },
} as const;

export const HANDSHAKE_RECORD = 0x16;
const TLS_1_2 = 0x0303;
const SIGNATURE_ALGORITHMS = 13;
const SUPPORTED_VERSIONS = 43;

/** The first handshake message, which may be spread over several records. Undefined until it is whole. */
export function firstMessageIn(bytes: Buffer): Buffer | undefined {
  let message = Buffer.alloc(0);
  for (let at = 0; at + 5 <= bytes.length; ) {
    const end = at + 5 + bytes.readUInt16BE(at + 3);
    if (end > bytes.length) return undefined;
    message = Buffer.concat([message, bytes.subarray(at + 5, end)]);
    if (message.length >= 4 && message.length >= 4 + message.readUIntBE(1, 3)) return message;
    at = end;
  }
  return undefined;
}

export function readClientHello(message: Buffer): ClientHello | undefined {
  let at = 4 + 2 + 32;
  const vector = (lengthBytes: number): Buffer => {
    const start = at + lengthBytes;
    at = start + message.readUIntBE(at, lengthBytes);
    return message.subarray(start, at);
  };
  try {
    vector(1);
    const suites = codesIn(vector(2));
    vector(1);
    const extensions = new Map<number, Buffer>();
    for (at += 2; at < message.length; ) {
      const type = message.readUInt16BE(at);
      at += 2;
      extensions.set(type, vector(2));
    }
    const [versions, algorithms] = [extensions.get(SUPPORTED_VERSIONS), extensions.get(SIGNATURE_ALGORITHMS)];
    return {
      offersTls12: versions ? codesIn(versions.subarray(1)).includes(TLS_1_2) : message.readUInt16BE(4) >= TLS_1_2,
      suites,
      signatureAlgorithms: algorithms && codesIn(algorithms.subarray(2)),
    };
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

function codesIn(list: Buffer): number[] {
  return Array.from({ length: list.length >> 1 }, (_, index) => list.readUInt16BE(index * 2));
}

export const inHex = (codes: readonly number[]): string =>
  codes.map((code) => `0x${code.toString(16).toUpperCase().padStart(4, "0")}`).join(" ");

import { createHash, randomBytes, timingSafeEqual } from "node:crypto";

/** 160 bits in hex, which needs no escaping anywhere. */
export const newSecret = (): string => randomBytes(20).toString("hex");

export const newID = (): string => randomBytes(12).toString("hex");

export const hashOf = (secret: string): string => createHash("sha256").update(secret).digest("hex");

export const isSame = (given: string, known: string): boolean =>
  timingSafeEqual(Buffer.from(hashOf(given)), Buffer.from(hashOf(known)));

/** Stable, and tells nothing of its parts if one of them is random. */
export const idFrom = (...parts: (string | undefined)[]): string => hashOf(JSON.stringify(parts)).slice(0, 24);

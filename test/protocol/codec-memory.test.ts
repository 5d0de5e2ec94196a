import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { expect, test } from "vitest";
import { decodePayload } from "../../src/protocol/codec.js";
import { EVENT, edit, SIGNED_POLL } from "../xml/documents.js";

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

function heapUsed(): number {
  collectGarbage();
  return process.memoryUsage().heapUsed;
}

const PADDING = " ".repeat(200_000);
const COPIES = 50;

test.each([
  ["a plain event", EVENT],
  ["an event that saxes reads", `${EVENT}<!-- -->`],
  ["a plain signed payload", SIGNED_POLL],
  ["a signed payload that saxes reads", `${SIGNED_POLL}<!-- -->`],
])("what is decoded from %s does not keep the document in memory", (_, document) => {
  const padded = edit(document, "site-17", "a-ven-with-a-long-name") + PADDING;
  const before = heapUsed();
  const kept = Array.from({ length: COPIES }, () => decodePayload(Buffer.from(padded)));
  expect(heapUsed() - before).toBeLessThan((kept.length * PADDING.length) / 4);
});

import { XMLParser } from "fast-xml-parser";
import { decodePayload } from "../../dist/protocol/codec.js";
import { byTurns, median, now, verify } from "./measure.mjs";
import { distribution } from "./payloads.mjs";

/**
 * Ours starts from bytes, and the baseline from text.
 * @param {{ runs: number, rounds: number }} size
 * @returns {Promise<import("./measure.mjs").Figure[]>}
 */
export async function codecFigures({ runs, rounds }) {
  const text = distribution();
  const bytes = Buffer.from(text);
  const parser = new XMLParser();
  verify("the payload", decodePayload(bytes).payload.kind, "oadrDistributeEvent");
  /** @param {() => unknown} work */
  const microseconds = (work) => () => {
    const began = now();
    for (let round = 0; round < 5 * rounds; round++) work();
    return (1000 * (now() - began)) / (5 * rounds);
  };
  const [ours = [], bare = []] = await byTurns(
    runs,
    microseconds(() => decodePayload(bytes)),
    microseconds(() => parser.parse(text)),
  );
  const name = `Decode and validate an event of ${bytes.length} bytes`;
  return [{ name, unit: "µs", ours: median(ours), baseline: median(bare), atMost: 0.6 }];
}

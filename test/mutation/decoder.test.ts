// Whatever the bytes, the built decoder gives a payload or an XmlError, within a capped heap.
import { fork } from "node:child_process";
import { once } from "node:events";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { encodePayload } from "../../src/protocol/codec.js";
import { MAX_DOCUMENT_BYTES } from "../../src/xml/parse.js";
import { arbitraryPayload, PAYLOAD_KINDS, seeded } from "../support/arbitrary-payload.js";
import { arbitraryMutation, mutate } from "../support/mutations.js";
import { EVENT, edit, SIGNATURE, SIGNED_POLL } from "../xml/documents.js";
import { byteMutation, mutateBytes } from "./bytes.js";
import { runCases } from "./campaign.js";
import { arbitraryShape, reshape } from "./shapes.js";

const HEAP_MIB = 384;
const outcomes = ["decoded", "malformed", "invalid"];

const written = (payload, profile?) => Buffer.from(encodePayload(payload, { profile })).toString();
const eiResponse = { responseCode: "200", requestID: "request-1" };
const EVENT_A = [
  [/<oadr:oadrPayload(.*)>\s*<oadr:oadrSignedObject.*\s*<oadr:oadrDistributeEvent.*/, "<oadr:oadrDistributeEvent$1>"],
  [/<\/oadr:oadrSignedObject>.*/s, ""],
  ["oadr-2.0b", "oadr-2.0a"],
  [
    /<power:powerReal>.*<\/power:powerReal>/s,
    "<ei:currentValue><ei:payloadFloat><ei:value>1</ei:value></ei:payloadFloat></ei:currentValue>",
  ],
  ["</xcal:properties>", "<ei:x-eiNotification><xcal:duration>PT1H</xcal:duration></ei:x-eiNotification>$&"],
  ["<xcal:uid>", "<xcal:duration><xcal:duration>PT1H</xcal:duration></xcal:duration><xcal:uid>"],
].reduce((document, [from, to]) => document.replace(from, to), EVENT);

const WRITTEN_OUT = {
  "2.0b event": EVENT,
  "signed poll": SIGNED_POLL,
  "signed event": edit(EVENT, "<oadr:oadrSignedObject", `${SIGNATURE}<oadr:oadrSignedObject`),
  "2.0a event": EVENT_A,
  "2.0a response": written({ kind: "oadrResponse", eiResponse }, "2.0a"),
  "2.0a opt": written({ kind: "oadrCreatedEvent", eiCreatedEvent: { eiResponse, venID: "site-17" } }, "2.0a"),
};
const GENERATED = Object.fromEntries(
  PAYLOAD_KINDS.map((kind) => [kind, written(fc.sample(arbitraryPayload(kind), seeded(1))[0])]),
);
const FIXTURES = { ...WRITTEN_OUT, ...GENERATED };
const fixture = fc.oneof(...[WRITTEN_OUT, GENERATED].map((each) => fc.constantFrom(...Object.keys(each))));

const WRITERS = {
  utf8: (text) => Buffer.from(text),
  latin1: (text) => Buffer.from(text, "latin1"),
  utf16le: (text) => Buffer.from(text, "utf16le"),
  utf16be: (text) => Buffer.from(text, "utf16le").swap16(),
  utf32le: (text) => Buffer.from(Uint32Array.from(text, (character: string) => character.codePointAt(0)).buffer),
};
const LABELS = [
  "UTF-8",
  "UTF-16",
  "UTF-7",
  "ISO-8859-1",
  "windows-1252",
  "Shift_JIS",
  "ISO-2022-JP",
  "ISO-2022-KR",
].concat("gb18030", "EBCDIC-CP-US", "x-user-defined", "replacement", "constructor", "");

/** The end of the test ends the process, even one that hangs. */
function startDecoder() {
  const child = fork(new URL("decoder-process.mjs", import.meta.url), {
    execArgv: [`--max-old-space-size=${HEAP_MIB}`],
    serialization: "advanced",
    stdio: ["ignore", "ignore", "pipe", "ipc"],
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  let stderr = "";
  child.stderr.on("data", (text) => {
    stderr += text;
  });
  child.on("close", (status, signal) => child.emit("message", { crash: `${signal ?? status}: ${stderr}` }));

  return async (source: string | Buffer, strict = false): Promise<string> => {
    child.send({ bytes: Buffer.from(source), strict });
    const [{ kind, refusal, crash }] = await once(child, "message");
    if (crash) throw new Error(`The decoder ended with ${crash}`);
    if (refusal === undefined) {
      expect(PAYLOAD_KINDS).toContain(kind);
      return "decoded";
    }
    // A refusal is logged and sent back, so it must not grow with the input or hold control characters.
    expect(refusal).toMatch(/^\P{Cc}{1,8000}$/u);
    if (/than the limit/.test(refusal)) return "over a limit";
    return /not well-formed|DOCTYPE|UTF-8|is empty/.test(refusal) ? "malformed" : "invalid";
  };
}

test("every fixture is decoded as it stands", async () => {
  const decode = startDecoder();
  for (const [name, document] of Object.entries(FIXTURES)) expect(await decode(document), name).toBe("decoded");
});

test("flipped, cut, spliced and repeated bytes are decoded or refused", async () => {
  const decode = startDecoder();
  const mutations = fc.array(byteMutation(), { minLength: 1, maxLength: 3 });
  const cases = fc.record({ fixture, mutations, strict: fc.boolean() });
  await runCases({ cases, runs: 3000, outcomes }, ({ fixture, mutations, strict }) =>
    decode(mutateBytes(FIXTURES[fixture], mutations), strict),
  );
});

test("moved, renamed and refilled elements are decoded or refused", async () => {
  const decode = startDecoder();
  const mutations = fc.array(arbitraryMutation, { minLength: 1, maxLength: 4 });
  const cases = fc.record({ fixture, mutations, strict: fc.boolean() });
  await runCases({ cases, runs: 1500, outcomes: ["decoded", "invalid"] }, ({ fixture, mutations, strict }) =>
    decode(mutate(FIXTURES[fixture], mutations), strict),
  );
});

test("other encodings, truly or falsely declared, are decoded or refused", async () => {
  const decode = startDecoder();
  const cases = fc.record({
    fixture,
    writer: fc.constantFrom(...Object.keys(WRITERS)),
    label: fc.constantFrom(...LABELS),
    lead: fc.constantFrom("", "\ufeff", "\n"),
    mutations: fc.array(byteMutation(), { maxLength: 1 }),
  });
  await runCases({ cases, runs: 1000, outcomes: ["decoded", "malformed"] }, (each) => {
    const text = FIXTURES[each.fixture].replace(/^(<\?xml.*?>)?/, `<?xml version="1.0" encoding="${each.label}"?>`);
    return decode(mutateBytes(WRITERS[each.writer](each.lead + text), each.mutations));
  });
});

test.each([
  ["300 kB", 150, 300_000],
  ["the size limit", 12, MAX_DOCUMENT_BYTES],
])("deep, wide and long documents of %s are decoded or refused", async (_, runs, size) => {
  const decode = startDecoder();
  const cases = fc.record({ fixture, shape: arbitraryShape(fc.constant(size)) });
  await runCases({ cases, runs, outcomes: ["decoded", "invalid"] }, ({ fixture, shape }) =>
    decode(reshape(FIXTURES[fixture], shape)),
  );
});

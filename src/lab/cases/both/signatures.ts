import { createPrivateKey } from "node:crypto";
import { ds } from "../../../protocol/schema/namespaces.js";
import { HOUR, MINUTE } from "../../../protocol/time.js";
import { signatureMethod } from "../../../security/signature/algorithms.js";
import { canonical } from "../../../security/signature/canonical.js";
import { elementsAt, parseDocument } from "../../../security/signature/dom.js";
import { type Inspection, inspectSignature } from "../../../security/signature/inspect.js";
import { SignatureError } from "../../../security/signature/types.js";
import { isKind, type Said } from "../../carrier.js";
import { type Case, declares, labCase, profileB, where } from "../../case.js";
import { timeOf } from "../../journal.js";
import { Blocked, given, judging, seconds, shall } from "../../judge.js";
import type { Party } from "../../party.js";
import { codeOf, describe, isSuccess } from "../../telling.js";

const MOST_JUDGED = 40;
const CLOCK_ALLOWANCE = 5 * MINUTE;

function accepted(peer: Party, rule: string): Promise<Said> {
  const { payload, answer } = peer.probe();
  return peer.ask(payload, answer, rule);
}

/** One payload of each kind that the run has had, and the newest. */
async function specimens(peer: Party): Promise<Said[]> {
  await given(accepted(peer, "514"));
  await given(accepted(peer, "514"));
  const all = peer.heard.filter((each): each is Said => each.decoded?.profile === "2.0b");
  return [...new Set([...new Map(all.map((each) => [each.payload.kind, each])).values(), ...all.slice(-4)])].slice(
    0,
    MOST_JUDGED,
  );
}

/** Tries the certificates that the lab knows for the peer, and then the one in KeyInfo. */
function inspect(peer: Party, { bytes, step }: Said): Inspection | SignatureError {
  const { peerSigners = [] } = peer.options;
  const candidates = peerSigners.length > 0 ? peerSigners : [peer.certificate?.raw, undefined];
  let outcome: Inspection | SignatureError = new SignatureError("missing", "");
  for (const signer of candidates) {
    try {
      return inspectSignature({ bytes, signer, allowSha1: true, now: timeOf(step) });
    } catch (error) {
      if (!(error instanceof SignatureError)) throw error;
      outcome = error;
    }
  }
  return outcome;
}

/** Rule 514 says "ignore". An error, at either level, does no harm. */
function ignores(
  name: string,
  what: string,
  sign: (peer: Party, bytes: Uint8Array) => Uint8Array | Promise<Uint8Array>,
): Case<Party> {
  return labCase(`signatures.${name}`, "514 8.7.4", `It ignores a payload ${what}`, async (peer) => {
    const began = performance.now();
    await given(accepted(peer, "514"));
    // A slow peer has to be given as long as it has just taken, and more.
    const window = Math.max(peer.limits.silence, Math.min(3 * (performance.now() - began), peer.patience));
    const { payload, answer: kind } = peer.probe();
    const bytes = await sign(peer, peer.bytesOf(payload, { sign: (plain) => plain }));
    const sent = peer.send(payload, { sign: () => bytes });
    const answer = await peer.answerTo(sent);
    const response = answer?.is === "taken" ? await peer.listen(() => peer.responseIn(sent, kind), window) : undefined;
    shall(
      !isKind(response, kind) || !isSuccess(codeOf(response)),
      "514",
      `no effect of a payload ${what}`,
      response ? describe(response) : "",
      response,
    );
  });
}

function withoutReplayProtect(peer: Party, bytes: Uint8Array): Uint8Array {
  const root = parseDocument(peer.sign(bytes)).documentElement;
  const part = (...path: string[]): Element => elementsAt(root, ds, "Signature", ...path).at(-1) as Element;
  for (const each of [part("Object"), part("SignedInfo", "Reference")]) each.parentNode?.removeChild(each);
  const { algorithm } = signatureMethod(part("SignedInfo", "SignatureMethod").getAttribute("Algorithm") ?? "");
  part("SignatureValue").textContent = algorithm.getSignature(
    canonical(part("SignedInfo")),
    createPrivateKey(peer.options.signer().key),
  );
  return Buffer.from(canonical(root));
}

export const signatures: Case<Party>[] = where<Party>(
  [profileB, declares("signatures")],
  labCase(
    "signatures.accepts",
    "514 8.7.4",
    "It acts on a payload that is rightly signed",
    async (peer) => void (await accepted(peer, "514")),
  ),

  labCase("signatures.signs", "514 8.7.3", "Its payloads have a valid, detached signature", async (peer) => {
    for (const said of await specimens(peer)) {
      const result = inspect(peer, said);
      judging(said, () => {
        shall(
          !(result instanceof SignatureError),
          "514",
          "a valid signature",
          `${said.payload.kind}: ${(result as SignatureError).message?.replace(/\.$/, "")}`,
          said,
        );
        if (result.status !== "intact")
          throw new Blocked("KeyInfo holds no key with which to verify the signature. Give --signer.");
        shall(
          !/<(\w+:)?Reference[^>]*\sURI=(""|'')/.test(Buffer.from(said.bytes).toString()),
          "8.7.3",
          "a detached signature",
          "an enveloped one",
          said,
        );
      });
    }
  }),

  labCase(
    "signatures.replay-protect",
    "514 8.7.3",
    "Each signature has the time of sending, and a nonce of its own",
    async (peer) => {
      const nonces = new Map<string, Said>();
      for (const said of await specimens(peer)) {
        const result = inspect(peer, said);
        if (result instanceof SignatureError) throw new Blocked(`A signature is not valid. ${result.message}`);
        const { timestamp, nonce = "", policy } = result;
        const offset = Math.abs(Date.parse(timestamp ?? "") - timeOf(said.step));
        judging(said, () => {
          shall(
            timestamp,
            "514",
            "a signed ReplayProtect",
            policy.find(({ code }) => code === "replay-protect")?.message.replace(/\.$/, "") ?? "none",
            said,
          );
          shall(
            offset <= CLOCK_ALLOWANCE,
            "514",
            "the time at which the payload was sent",
            `${timestamp}, which is ${seconds(offset)} off`,
            said,
          );
          shall(!nonces.has(nonce), "514", "a random nonce", "the same one in two payloads", nonces.get(nonce), said);
        });
        nonces.set(nonce, said);
      }
    },
  ),

  ignores("unsigned", "that is not signed", (_, bytes) => bytes),
  ignores("tampered", "that was changed after it was signed", (peer, bytes) =>
    Buffer.from(Buffer.from(peer.sign(bytes)).toString().replaceAll(">lab-request-", ">bal-request-")),
  ),
  ignores("stale", "that was signed a day ago", (peer, bytes) => peer.sign(bytes, { now: Date.now() - 24 * HOUR })),
  ignores("no-replay-protect", "whose signature has no ReplayProtect", withoutReplayProtect),
  ignores("stranger", "that a stranger has signed", async (peer, bytes) => {
    const signer = await peer.options.certificates.untrusted({
      ...peer.options.ownName,
      keyType: "ecc",
      usage: "both",
    });
    return peer.sign(bytes, { signer });
  }),
);

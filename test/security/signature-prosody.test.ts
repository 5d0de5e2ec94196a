import { describe, expect, onTestFinished, test, vi } from "vitest";
import { payloadOf } from "../../src/transport/xmpp/payload.js";
import { hasProsody, requires } from "../support/requires.js";
import { logInAsUser, startOrdinaryProsody } from "../transport/xmpp/ordinary-prosody.js";
import { sharedRig } from "../transport/xmpp/rig.js";
import { edit, wrapped } from "../xml/documents.js";
import { event, identity, payloadIn, refusal, signedBy, verified } from "./signers.js";

const present = requires("Signatures through an ordinary Prosody", "Prosody", await hasProsody());
const signers = [await identity("ecc"), await identity("rsa")];
const CARRIED = wrapped('<a xmlns="urn:a" xml:lang="de" ei:b="1&#10;2" c="&#9;"><d xmlns=""/>x&#13;&#10;y&#13;</a>');

// The order in which Prosody writes attributes changes with each start.
describe.runIf(present).each([1, 2, 3, 4, 5])("an ordinary Prosody, start %i", () => {
  const rig = sharedRig((rig) => startOrdinaryProsody(rig, { globals: "", hosts: "" }));

  async function crossing() {
    const [from, to] = [await logInAsUser(rig, "user"), await logInAsUser(rig, "meter")];
    // Prosody 0.12 can log an error of its own if it is stopped while a connection is being reset.
    onTestFinished(async () => {
      for (const client of [from, to]) client.send("</stream:stream>");
      await vi.waitUntil(() => from.closed && to.closed, { timeout: 30_000, interval: 20 });
    });
    return async (xml) => {
      from.send(`<iq type='set' id='signed' to='${to.jid}'>${xml}</iq>`);
      return payloadOf(await to.nextRequest());
    };
  }

  test("rule 514 (VTN, VEN): the form that survives rewriting verifies on the other side", async () => {
    const cross = await crossing();
    for (const signer of Array(5).fill(signers).flat()) {
      const arrived = await cross(signedBy(signer, { bytes: event(), survivesRewriting: true }));
      expect(payloadIn(verified(arrived, signer).covered)).toEqual(payloadIn(event()));
      const carried = await cross(signedBy(signer, { bytes: Buffer.from(CARRIED), survivesRewriting: true }));
      expect(verified(carried, signer).covered.toString()).toContain("x\ny\n");
    }
  });

  test("the usual form fails with the rewriting as a possible cause", async () => {
    const [signer] = signers;
    const xml = signedBy(signer, { bytes: event() });
    const arrived = await (await crossing())(xml);
    expect(refusal(() => verified(arrived, signer))).toMatch(/^digest: .*possible cause is an XMPP server rewriting/);
    expect(refusal(() => verified(edit(xml, "Grüße", "x"), signer))).toMatch(/^digest: .*after signing\.$/);
  });
});

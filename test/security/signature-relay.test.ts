import { describe, expect, test } from "vitest";
import { hasProsody, requires } from "../support/requires.js";
import { withProsodyAlone } from "../transport/xmpp/rig.js";
import { event, identity, payloadIn, signedBy, verified } from "./signers.js";

const present = requires("Signatures through our relay", "Prosody", await hasProsody());
const signers = [await identity("ecc"), await identity("rsa")];

/** As another product writes them: other prefixes, a default namespace, and line breaks between elements. */
const FOREIGN = Buffer.from(event())
  .toString()
  .replace(/\bei\b(?=[:=])/g, "ns17")
  .replace("xmlns:oadr=", "xmlns=")
  .replaceAll("oadr:", "")
  .replaceAll("><ns17:", ">\n\t<ns17:");

describe.runIf(present)("our relay", () => {
  const rig = withProsodyAlone();

  test("rule 514 (VTN, VEN): any signer's form verifies on the other side, in each direction", async () => {
    const site = await rig.issue();
    const [vtn, ven] = [await rig.attachComponent(), await rig.connectVenTransport(site)];
    for (const signer of signers) {
      const xml = signedBy(signer, { bytes: Buffer.from(FOREIGN) });
      expect(xml).toContain("\n\t<ns17:");
      const answers = [await ven.send(xml), await vtn.push(rig.peerOf(site), xml)];
      for (const arrived of [vtn.heard.at(-1).text, ven.heard.at(-1), ...answers])
        expect(payloadIn(verified(arrived, signer).covered)).toEqual(payloadIn(event()));
    }
  });
});

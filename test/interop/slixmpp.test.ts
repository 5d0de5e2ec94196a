import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { describe, expect, onTestFinished, test } from "vitest";
import { writeBundle } from "../../src/device/bundle.js";
import { readCertificate } from "../../src/pki/certificate-file.js";
import { issueBundle } from "../../src/server/issuer.js";
import { hasProsody, requires } from "../support/requires.js";
import { temporaryDirectory } from "../support/temporary.js";
import { withVtn } from "../transport/xmpp/rig.js";
import { hasSlixmpp, PYTHON } from "./python.js";

const SCRIPT = fileURLToPath(new URL("slixmpp_ven.py", import.meta.url));
const SUITE = "A VEN on slixmpp";

describe.runIf(requires(SUITE, "python3-slixmpp", hasSlixmpp) && requires(SUITE, "Prosody", await hasProsody()))(
  SUITE,
  () => {
    const rig = withVtn();

    test.each(["ecc", "rsa"])(
      "rule 515 (VTN): slixmpp with an %s certificate registers, gets a push and opts",
      async (keyType) => {
        const venID = `python-${keyType}`;
        const [directory, bundle] = [temporaryDirectory(), await issueBundle(rig.home, venID, keyType)];
        await writeBundle(directory, bundle);
        await rig.vtn.addVen({ venID, ...readCertificate(bundle.cert) });

        const python = spawn(PYTHON, [SCRIPT, directory]);
        onTestFinished(() => void python.kill());
        const exited = once(python, "close");
        let complaints = "";
        python.stderr.on("data", (text) => {
          complaints += text;
        });
        const steps = [];
        let eventID: string;
        for await (const line of createInterface({ input: python.stdout })) {
          steps.push(JSON.parse(line));
          // It has had its empty set of events, so this one can only come as a push.
          if (steps.at(-1).step === "oadrRequestEvent") eventID = await rig.createEvent(venID);
        }

        expect((await exited)[0], complaints).toBe(0);
        expect(steps).toEqual([
          { step: "logged in", jid: `${venID}@localhost/python`, mechanism: "EXTERNAL" },
          { step: "discovered", openadr: true, services: ["EiEvent", "EiOpt", "EiRegisterParty", "EiReport"] },
          { step: "oadrCreatePartyRegistration", answer: "oadrCreatedPartyRegistration", code: "200" },
          { step: "oadrRegisterReport", answer: "oadrRegisteredReport", code: "200" },
          { step: "pushed", kind: "oadrRegisterReport", sender: "report@vtn.localhost" },
          { step: "oadrRequestEvent", answer: "oadrDistributeEvent", code: "200" },
          { step: "pushed", kind: "oadrDistributeEvent", sender: "event@vtn.localhost" },
          { step: "oadrCreatedEvent", answer: "oadrResponse", code: "200" },
        ]);
        expect((await rig.vtn.event(eventID)).responses).toMatchObject([
          { venID, optType: "optOut", responseCode: 200 },
        ]);
      },
    );
  },
);

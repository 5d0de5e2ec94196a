// xmlsec1 as the other party.
import { execFileSync, spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { requires } from "../support/requires.js";
import { temporaryDirectory } from "../support/temporary.js";
import { edit } from "../xml/documents.js";
import { AWKWARD_TEXT, described, event, identity, NOW, payloadIn, refusal, signedBy, verified } from "./signers.js";

const installed = (program) => spawnSync(program, ["version"]).error === undefined;
const present = requires(
  "Signatures against xmlsec1",
  "xmlsec1 and openssl",
  installed("xmlsec1") && installed("openssl"),
);
const directory = temporaryDirectory();
const signers = { ecc: await identity("ecc"), rsa: await identity("rsa") };

const OADR = "http://openadr.org/oadr-2.0b/2012/07";
const DS = "http://www.w3.org/2000/09/xmldsig#";
const MORE = "http://www.w3.org/2001/04/xmldsig-more#";
const C14N = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315";
const SHA256 = "http://www.w3.org/2001/04/xmlenc#sha256";
const ENVELOPED = `${DS}enveloped-signature`;
const VEN_ID = `${AWKWARD_TEXT}\r`;

function file(name, content) {
  writeFileSync(join(directory, name), content);
  return join(directory, name);
}

const xmlsec = (xml, ...args) =>
  spawnSync("xmlsec1", [...args, "--id-attr:Id", `${OADR}:oadrSignedObject`, file("in.xml", xml)], {
    encoding: "utf8",
  });

function verdictOfXmlsec(xml, { cert }) {
  const { status, stderr } = xmlsec(
    xml,
    "--verify",
    "--enabled-key-data",
    "key-name",
    "--pubkey-cert-pem",
    file("cert.pem", cert),
  );
  return status === 0 ? "verified" : stderr;
}

const reference = (uri, transforms = [], digest = SHA256) => {
  const list = transforms.map((each) => `<Transform Algorithm="${each}"/>`).join("");
  return `<Reference URI="${uri}">${list && `<Transforms>${list}</Transforms>`}
    <DigestMethod Algorithm="${digest}"/><DigestValue/></Reference>`;
};

const REPLAY = `<p:ReplayProtect xmlns:p="${OADR}/xmldsig-properties">
  <p:timestamp>2030-07-01T16:00:00.25</p:timestamp><p:nonce> n-1 </p:nonce></p:ReplayProtect>`;

// Prefixes that sort differently by locale, and by UTF-16 unit; namespaces of which one starts the other.
const PREFIXES = 'xmlns:a_b="urn:a" xmlns:a1="urn:ab" xmlns:é="urn:c" xmlns:ﬁ="urn:d" xmlns:𐀀="urn:e"';
const POLL = `<Z:oadrPoll e:schemaVersion="2.0b"><!-- <&> --><e:venID>Grüße 東京 😀 \u0085\u2028 <![CDATA[<&>"']]> ]]&gt;\ttwo
lines&#13;</e:venID><?note a?></Z:oadrPoll>`;
const FOREIGN = `<a1:x a1:a="1" a_b:z="2" b="&#9;\u2028 &quot;" xmlns="urn:f"><y xmlns=""><Z:z xmlns:Z="urn:g"/></y></a1:x>`;

function document({ before = "", after = "", id = 'Z:Id="object"', content = POLL, root = "" }) {
  return `<?xml version="1.0"?>
<?top level?><!-- top -->
<Z:oadrPayload xmlns:Z="${OADR}" xmlns:e="http://docs.oasis-open.org/ns/energyinterop/201110" ${PREFIXES} ${root}>
  ${before}<Z:oadrSignedObject ${id}>${content}</Z:oadrSignedObject>${after}
</Z:oadrPayload>`;
}

function signedByXmlsec(signer, form = {}) {
  const { references = [reference("#object"), reference("#prop")], c14n = C14N, replay = REPLAY, last } = form;
  const { method = `${MORE}${signer === signers.rsa ? "rsa" : "ecdsa"}-sha256` } = form;
  const signature = `<Signature xmlns="${DS}"><SignedInfo><!-- <&> -->
    <CanonicalizationMethod Algorithm="${c14n}"/><SignatureMethod Algorithm="${method}"/>${references.join("")}
    </SignedInfo><SignatureValue/><KeyInfo><X509Data/></KeyInfo>
    <Object Id="prop"><SignatureProperties><SignatureProperty Id="one" Target="">${replay}</SignatureProperty>
    </SignatureProperties></Object></Signature>`;
  const keys = `${file("key.pem", signer.key)},${file("cert.pem", signer.cert)}`;
  const template = document({ ...form, [last ? "after" : "before"]: signature });
  const { status, stdout, stderr } = xmlsec(template, "--sign", "--privkey-pem", keys);
  expect(status, stderr).toBe(0);
  // libxml2 writes these as references, which would hide a parser that takes them for line ends.
  return stdout.replaceAll("&#x85;", "\u0085").replaceAll("&#x2028;", "\u2028");
}

function selfSigned(...key) {
  const [keyFile, certFile] = [join(directory, "own.key"), join(directory, "own.pem")];
  const args = ["req", "-x509", "-nodes", "-subj", "/CN=a", "-keyout", keyFile, "-out", certFile, "-newkey", ...key];
  execFileSync("openssl", args, { stdio: "pipe" });
  return described({ key: readFileSync(keyFile, "utf8"), cert: readFileSync(certFile, "utf8") });
}

describe.runIf(present).each(["ecc", "rsa"])("with an %s key", (keyType) => {
  const signer = signers[keyType];

  test.each([false, true])(
    "rule 514, 8.7.3a, 8.7.3b (VTN, VEN): xmlsec1 verifies what we sign (rewritten form: %s)",
    (survivesRewriting) => {
      for (const bytes of [event(VEN_ID), Buffer.from(document({ id: "" }))]) {
        const xml = signedBy(signer, { bytes, survivesRewriting });
        expect(verdictOfXmlsec(xml, signer)).toBe("verified");
        expect(verdictOfXmlsec(edit(xml, "Grüße", "Grüsse"), signer)).toContain("FAIL");
      }
    },
  );

  test("xmlsec1 verifies our signature over awkward attributes", () => {
    const bytes = Buffer.from(document({ id: "", content: FOREIGN }));
    expect(verdictOfXmlsec(signedBy(signer, { bytes }), signer)).toBe("verified");
  });

  test.each([
    ["detached", {}],
    [
      "with comments",
      {
        c14n: `${C14N}#WithComments`,
        references: ["#object", "#prop"].map((uri) => reference(uri, [`${C14N}#WithComments`])),
      },
    ],
    ["enveloped and last", { last: true, references: [reference("", [ENVELOPED]), reference("#prop", [C14N])] }],
    ["with an unqualified Id", { id: 'Id="object"' }],
    [
      "with a needless enveloped transform",
      { references: [reference("#object", [ENVELOPED, C14N]), reference("#one")] },
    ],
    ["under a default namespace", { root: 'xmlns="urn:h" xmlns:xml="http://www.w3.org/XML/1998/namespace"' }],
  ])("rule 514, 8.7.4 (VTN, VEN): we verify what xmlsec1 signs %s", (_, form) => {
    const xml = signedByXmlsec(signer, form);
    const { covered, ...rest } = verified(xml, signer, { certificates: [], fingerprints: [signer.fingerprint] });
    expect(rest).toEqual({ timestamp: NOW, nonce: "n-1", signer: signer.der });
    expect(payloadIn(covered)).toEqual({ kind: "oadrPoll", schemaVersion: "2.0b", venID: VEN_ID });
    expect(refusal(() => verified(edit(xml, "two", "too"), signer))).toMatch(/^digest/);
  });

  test("we verify xmlsec1's signature over awkward and inherited attributes", () => {
    const xml = signedByXmlsec(signer, { content: FOREIGN, root: 'xml:lang="de"' });
    expect(verified(xml, signer).covered.toString()).toContain('a_b:z="2" a1:a="1"');
  });

  test.each([
    ["DigestMethod", { references: [reference("#object"), reference("#prop", [], `${DS}sha1`)] }],
    ["SignatureMethod", { method: keyType === "rsa" ? `${DS}rsa-sha1` : `${MORE}ecdsa-sha1` }],
  ])("rule 514 (VTN, VEN): SHA-1 as the %s is refused unless it is allowed", (part, form) => {
    const xml = signedByXmlsec(signer, form);
    expect(refusal(() => verified(xml, signer))).toContain(`algorithm: The ${part} uses SHA-1`);
    expect(verified(xml, signer, { allowSha1: true }).nonce).toBe("n-1");
  });
});

describe.runIf(present)("a signature that is sound but says too little", () => {
  test.each([
    ["an unsigned ReplayProtect", { references: [reference("#object")] }, /^replay-protect: .*not signed/],
    ["a ReplayProtect that enveloping leaves out", { references: [reference("", [ENVELOPED])] }, /^replay.*not signed/],
    [
      "a ReplayProtect transformed away",
      { references: [reference("#object"), reference("#prop", [ENVELOPED])] },
      /leaves nothing/,
    ],
    ["no ReplayProtect", { replay: "" }, /^replay-protect: .*missing/],
    ["two of them", { replay: REPLAY + REPLAY }, /^replay-protect: .*more than once/],
    ["no nonce", { replay: edit(REPLAY, "n-1", "") }, /^replay-protect: .*no nonce/],
    ["a huge nonce", { replay: edit(REPLAY, "n-1", "n".repeat(257)) }, /^replay-protect: .*256/],
    ["a timestamp that is none", { replay: edit(REPLAY, "07-01", "13-01") }, /^replay-protect: .*not a date/],
    ["an unsigned payload", { references: [reference("#prop")] }, /^structure: No Reference covers/],
  ])("rule 514 (VTN, VEN): %s is refused", (_, form, expected) => {
    expect(refusal(() => verified(signedByXmlsec(signers.ecc, form), signers.ecc))).toMatch(expected);
  });

  test.each([
    ["rsa", ["rsa:1024"]],
    ["ecdsa", ["ec", "-pkeyopt", "ec_paramgen_curve:P-192"]],
  ])("rule 68 (VTN, VEN): a short %s key neither signs nor verifies", (name, key) => {
    const weak = selfSigned(...key);
    const xml = signedByXmlsec(weak, { method: `${MORE}${name}-sha256` });
    expect(refusal(() => verified(xml, weak))).toMatch(/^signer: .*rule 68/);
    expect(refusal(() => signedBy(weak))).toMatch(/^signer: .*rule 68/);
  });
});

test.runIf(present).each(["P-224", "P-384"])("rule 68 (VTN, VEN): a key on %s signs and verifies", (curve) => {
  const signer = selfSigned("ec", "-pkeyopt", `ec_paramgen_curve:${curve}`);
  expect(verified(signedBy(signer), signer).signer).toEqual(signer.der);
});

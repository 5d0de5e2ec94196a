import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { request } from "node:http";
import { expect, onTestFinished, test, vi } from "vitest";
import { createAuthority, issueCertificate } from "../../../src/pki/authority.js";
import { ForwardedCertificates } from "../../../src/transport/http/forwarded.js";
import { freePort, httpNetwork } from "../../support/network.js";
import { AUTHORITY, Openssl, requiresOpenssl } from "../../support/openssl.js";
import { BASE, post } from "../../support/raw-http.js";
import { startVtnTransport } from "./rig.js";

const header = "X-Client-Certificate";
const base64 = ({ cert }) => new X509Certificate(cert).raw.toString("base64");

async function behindProxy(addresses = ["127.0.0.1"]) {
  const network = await httpNetwork("pull");
  const [proxy, site, port] = [await network.issue("proxy"), await network.issue("site-1"), await freePort()];
  const end = await startVtnTransport(
    { proxy: { header, fingerprints: [proxy.fingerprint], plain: { port, addresses } } },
    network,
  );
  const forward = (value, as = proxy) => post(as, network.port, { headers: { [header]: value } });
  const forwardPlain = async (value) => {
    const outgoing = request({
      host: "127.0.0.1",
      port,
      path: `${BASE}EiEvent`,
      method: "POST",
      headers: { [header]: value },
      agent: false,
    });
    return (await once(outgoing.end("<a/>"), "response"))[0].resume().statusCode;
  };
  return { ...end, site, forward, forwardPlain, senders: () => end.heard.map(({ peer }) => peer.fingerprint) };
}

test("the named proxy's header says who sent a payload, in each form that proxies write", async () => {
  const { site, forward, network, senders, heard } = await behindProxy();
  const forms = [encodeURIComponent(site.cert), site.cert.replaceAll("\n", " "), base64(site), `:${base64(site)}:`];
  forms.push(`${base64(site)},${base64({ cert: network.ca })}`);
  for (const form of forms) expect((await forward(form)).status, form).toBe(200);
  expect(senders()).toEqual(forms.map(() => site.fingerprint));
  expect(heard[0].peer.connection).toBeUndefined();
});

test.runIf(requiresOpenssl("a proxy and an intermediate"))(
  "a certificate that has been accepted is refused once its authority has expired",
  async () => {
    const openssl = new Openssl();
    openssl.issue("root", { extensions: AUTHORITY });
    openssl.issue("intermediate", { by: "root", extensions: AUTHORITY, days: 1 });
    openssl.issue("device", { by: "intermediate" });
    const forwarded = new ForwardedCertificates(header, openssl.pem("root", "intermediate"));
    const incoming = { headersDistinct: { [header.toLowerCase()]: [encodeURIComponent(openssl.pem("device"))] } };
    expect(forwarded.of(incoming)).toHaveProperty("der");
    const later = vi.spyOn(Date, "now").mockReturnValue(Date.now() + 2 * 86_400_000);
    onTestFinished(() => later.mockRestore());
    expect(forwarded.of(incoming)).toContain('"intermediate" expired');
  },
);

test("anyone else's header is passed over", async () => {
  const { site, forward, network, senders } = await behindProxy();
  const other = await network.issue("proxy");
  await forward(base64(site), other);
  expect(senders()).toEqual([other.fingerprint]);
});

test("rule 517 (VTN): through a proxy, a missing, untrusted, expired or doubled certificate gets 403", async () => {
  const { site, forward, network, senders } = await behindProxy();
  const untrusted = await issueCertificate(await createAuthority("ecc", "Another root"), {
    commonName: "site-1",
    keyType: "ecc",
    usage: "client",
  });
  const other = base64(await network.issue("site-2"));
  for (const [value, reason] of [
    [undefined, "sent no certificate"],
    ["(null)", "holds no certificate"],
    [base64(untrusted), "not from a trusted authority"],
    [base64(await network.issue("old", { notAfter: new Date(Date.now() - 1000) })), "expired"],
    [base64(await network.issue("server", { usage: "server" })), "not for clients"],
    [[other, base64(site)], "twice"],
    [`${other}, ${base64(site)}`, "more than one"],
  ]) {
    expect(await forward(value)).toMatchObject({ status: 403, text: expect.stringContaining(reason) });
  }
  expect(senders()).toEqual([]);
});

test("the plain port hears the named addresses, and no other", async () => {
  const named = await behindProxy();
  expect(await named.forwardPlain(base64(named.site))).toBe(200);
  expect(named.senders()).toEqual([named.site.fingerprint]);

  const elsewhere = await behindProxy(["127.0.0.2"]);
  await expect(elsewhere.forwardPlain(base64(elsewhere.site))).rejects.toThrow();
  expect([elsewhere.senders(), elsewhere.warnings]).toEqual([
    [],
    [expect.stringContaining("127.0.0.1 came to the proxy's port")],
  ]);
});

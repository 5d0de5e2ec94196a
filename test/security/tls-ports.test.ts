// Every TLS port of a served home, as OpenSSL's own client sees it.
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createServer } from "node:tls";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { pkiFiles } from "../../src/pki/development-pki.js";
import { start } from "../support/oadr.js";
import { BASE } from "../support/raw-http.js";
import { SASL } from "../support/raw-xmpp.js";
import { hasProsody, requires } from "../support/requires.js";
import { temporaryDirectory } from "../support/temporary.js";
import { withVtn } from "../transport/xmpp/rig.js";

const SUITES = ["ECDHE-ECDSA-AES128-SHA256", "AES128-SHA256"];
const GCM = "ECDHE-ECDSA-AES256-GCM-SHA384:ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-RSA-AES128-GCM-SHA256:AES128-GCM-SHA256";
const KEY_TYPES = ["ecc", "rsa"] as const;
/** At its default level, OpenSSL 3 gives up on an old version by itself. */
const ANY_SUITE = "ALL:@SECLEVEL=0";
const OLD_VERSIONS = [
  ["TLSv1", "-tls1"],
  ["TLSv1.1", "-tls1_1"],
];

const XMPP_LOGIN = {
  request:
    "<stream:stream xmlns='jabber:client' xmlns:stream='http://etherx.jabber.org/streams' to='localhost' version='1.0'>" +
    `<auth xmlns='${SASL}' mechanism='EXTERNAL'>=</auth>`,
  answer: "<success",
};
const HTTP_GET = { request: `GET ${BASE}EiEvent HTTP/1.1\r\nHost: localhost\r\n\r\n`, answer: "HTTP/1.1 501" };

const PORTS = [
  {
    name: "STARTTLS",
    portIn: ({ xmpp }) => xmpp.port,
    flags: ["-starttls", "xmpp", "-name", "localhost"],
    ...XMPP_LOGIN,
  },
  { name: "direct TLS", portIn: ({ xmpp }) => xmpp.directTlsPort, flags: [], ...XMPP_LOGIN },
  { name: "HTTPS", portIn: ({ http }) => http.port, flags: [], ...HTTP_GET },
];

const hasOpenSsl = /^OpenSSL/.test(spawnSync("openssl", ["version"], { encoding: "utf8" }).stdout ?? "");
const present = requires("TLS ports", "openssl", hasOpenSsl) && requires("TLS ports", "Prosody", await hasProsody());

describe.runIf(present)("TLS ports", () => {
  const rig = withVtn();
  const directory = temporaryDirectory();
  const fileOf = (keyType) => join(directory, `${keyType}.pem`);

  beforeAll(async () => {
    for (const keyType of KEY_TYPES) {
      const { cert, key } = await rig.enrol({ keyType });
      writeFileSync(fileOf(keyType), `${cert}\n${key}`);
    }
  });

  /** Resolves with all that openssl printed, once the server has given `answer` or has ended the connection. */
  async function sClient(port, keyType, flags, { request, answer }) {
    const client = start("openssl", [
      ...["s_client", "-connect", `127.0.0.1:${port}`, "-servername", "localhost", "-msg", "-nocommands"],
      ...["-CAfile", pkiFiles(rig.home.paths.pki).roots, "-verify_return_error", "-verify_hostname", "localhost"],
      ...["-cert", fileOf(keyType), ...flags],
    ]);
    client.child.stdin.on("error", () => {}).write(request);
    await expect.poll(() => client.child.exitCode !== null || client.stdout.includes(answer)).toBe(true);
    client.child.stdin.end();
    await client.exited;
    return client.stdout + client.stderr;
  }

  const agreedIn = (output) => [/Protocol *: (\S+)/.exec(output)?.[1], /Cipher is (\S+)/.exec(output)?.[1]];

  describe.each(PORTS)("$name", (port) => {
    const connect = (keyType, ...flags) =>
      sClient(port.portIn(rig.home.config), keyType, [...port.flags, ...flags], port);

    /** In the output of -msg, "<<<" marks what the server sent. */
    function expectRefusedByServer(output, alert) {
      expect(output).toMatch(/^>>> .*ClientHello/m);
      expect(output).toMatch(new RegExp(`^<<< .*fatal ${alert}`, "m"));
      expect(output).not.toMatch(/ServerHello/);
    }

    describe.each(KEY_TYPES)("with an %s certificate", (keyType) => {
      test.each(SUITES)(`rule 67 (VTN): openssl gets TLS 1.2 and %s on the ${port.name} port`, async (suite) => {
        const output = await connect(keyType, "-tls1_2", "-cipher", suite);
        expect(agreedIn(output), output).toEqual(["TLSv1.2", suite]);
        expect(output).toContain(port.answer);
      });

      test.each(SUITES)(
        `rule 67 (VTN): openssl gets %s on the ${port.name} port, though it offers TLS 1.3 and GCM first`,
        async (suite) => {
          const output = await connect(keyType, "-max_protocol", "TLSv1.3", "-cipher", `${GCM}:${suite}`);
          expect(output).toMatch(/^>>> TLS 1\.3, .*ClientHello/m);
          expect(agreedIn(output), output).toEqual(["TLSv1.2", suite]);
          expect(output).toContain(port.answer);
        },
      );

      test.each(OLD_VERSIONS)(`rule 67 (VTN): the ${port.name} port refuses %s`, async (_, flag) => {
        expectRefusedByServer(await connect(keyType, flag, "-cipher", ANY_SUITE), "protocol_version");
      });
    });

    test(`rule 67 (VTN): the ${port.name} port refuses a client that has every suite but the two`, async () => {
      const others = `ALL:!${SUITES.join(":!")}:@SECLEVEL=0`;
      expectRefusedByServer(await connect("ecc", "-cipher", others), "handshake_failure");
    });
  });

  test.each(OLD_VERSIONS)("the same openssl does speak %s to a server that allows it", async (version, flag) => {
    const credentials = await rig.issue({ usage: "server", hostNames: ["localhost"] });
    const options = { ...credentials, minVersion: "TLSv1", ciphers: ANY_SUITE } as const;
    const server = createServer(options, (socket) => socket.on("error", () => {}).pipe(socket));
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    const echo = { request: "echoed\n", answer: "echoed" };
    const output = await sClient(server.address().port, "ecc", [flag, "-cipher", ANY_SUITE], echo);
    expect([agreedIn(output)[0], output.includes(echo.answer)], output).toEqual([version, true]);
  });
});

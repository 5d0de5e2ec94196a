// What a server offers in TLS. No handshake is finished, so this needs no certificate and is no login.
import { X509Certificate } from "node:crypto";
import { isIP, type Socket } from "node:net";
import { Duplex } from "node:stream";
import { connect, type DetailedPeerCertificate } from "node:tls";
import { client } from "@xmpp/client";
import { TLS_PROFILE } from "../security/tls-profile.js";
import { withoutBrackets } from "../transport/sockets.js";
import { type Entity, negotiate } from "../transport/xmpp/xmpp-js.js";
import { type Chain, judgeChain, judgeExpiry, judgeName } from "./certificates.js";
import { fault, ok, type Verdict } from "./finding.js";
import { type Address, probe } from "./probe.js";

/** Rule 67, in a VEN's order. */
const SUITES = [
  { name: "TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA256", ciphers: "ECDHE-ECDSA-AES128-SHA256" },
  { name: "TLS_RSA_WITH_AES_128_CBC_SHA256", ciphers: "AES128-SHA256" },
] as const;

export interface TlsPort extends Address {
  /** What the certificate must name: the XMPP domain, or the host of the URL. */
  name: string;
  startTls: boolean;
}

export interface Offer {
  /** A fault unless both suites are served. */
  suites: Verdict;
  /** One for each suite that is served. */
  chains: Chain[];
}

export async function offerOf(port: TlsPort, limit: number, cure: string): Promise<Offer> {
  const outcomes = await Promise.all(
    SUITES.map(({ ciphers }) =>
      probe(port, limit, async (socket, signal) => {
        if (port.startTls) await askForTls(socket, port.name, signal);
        return chainShown(socket, withoutBrackets(port.name), ciphers);
      }),
    ),
  );
  const chains = outcomes.flatMap((outcome) => (outcome instanceof Error ? [] : [outcome]));
  const failure = outcomes.find((outcome) => outcome instanceof Error);
  if (!failure) return { chains, suites: ok("It serves both mandated suites in TLS 1.2.") };
  const missing = SUITES.filter((_, index) => outcomes[index] instanceof Error).map(({ name }) => name);
  return { chains, suites: fault(`It does not serve ${missing.join(" or ")} in TLS 1.2. ${failure.message}`, cure) };
}

export function judgeShown(
  chain: Chain,
  name: string,
  roots: readonly X509Certificate[] | undefined,
  cures: Record<"expiry" | "chain" | "name", string>,
): Record<"expiry" | "chain" | "host name", Verdict> {
  return {
    expiry: judgeExpiry(chain, cures.expiry),
    chain: judgeChain(chain, roots, cures.chain),
    "host name": judgeName(chain, withoutBrackets(name), cures.name),
  };
}

/** Resolves when the server has agreed to STARTTLS. The negotiation is left waiting, until `signal` ends it. */
function askForTls(socket: Socket, domain: string, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const startTls = (): Promise<Socket> => new Promise(() => resolve());
    negotiate(client({ domain }) as Entity, { socket, startTls, signal }).catch(reject);
  });
}

function chainShown(socket: Socket, name: string, ciphers: string): Promise<Chain> {
  const tls = connect({
    ...TLS_PROFILE,
    ciphers,
    socket: greetingOnly(socket),
    servername: isIP(name) ? undefined : name,
    // Otherwise Node would complete the server's chain from the system's roots.
    ca: [],
  });
  return new Promise<void>((resolve, reject) => {
    // The keys are made once the server has chosen the suite and shown its chain. They are not looked at.
    tls.once("keylog", () => setImmediate(resolve));
    tls.on("error", reject);
    socket.on("close", () => reject(new Error("The server closed the connection.")));
  })
    .then(() => chainFrom(tls.getPeerCertificate(true)))
    .finally(() => tls.destroy());
}

/** Passes on the ClientHello alone. A server would list a handshake that went on with no certificate as a refusal. */
function greetingOnly(socket: Socket): Duplex {
  let isAnswered = false;
  const stream = new Duplex({
    read() {},
    write(bytes: Buffer, _, done) {
      if (!isAnswered) socket.write(bytes);
      done();
    },
  });
  // After STARTTLS the socket gives text, and Latin-1 keeps every byte.
  socket.setEncoding("latin1").on("data", (text: string) => {
    isAnswered = true;
    stream.push(Buffer.from(text, "latin1"));
  });
  return stream;
}

function chainFrom(shown: DetailedPeerCertificate): Chain {
  const issuers = new Set<DetailedPeerCertificate>();
  // A root is its own issuer.
  for (
    let each = shown.issuerCertificate;
    each && each !== shown && !issuers.has(each);
    each = each.issuerCertificate
  ) {
    issuers.add(each);
  }
  return [new X509Certificate(shown.raw), ...[...issuers].map(({ raw }) => new X509Certificate(raw))];
}

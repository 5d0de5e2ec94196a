// Stands in front of one of our own products, so that the two together are a peer with one fault.
import { on, once } from "node:events";
import { connect, createServer } from "node:net";
import { connect as connectTls, createServer as createTlsServer } from "node:tls";
import { readItems, STARTTLS, streamHeader } from "../../src/lab/wire/xml-stream.js";
import { TLS_PROFILE } from "../../src/security/tls-profile.js";

/** One connection, as a fault sees it. */
export interface Line {
  /** Writes to the lab, as if the peer had. */
  say(text: string): void;
  /** Writes to the product, as if the lab had. */
  tell(text: string): void;
  close(): void;
  /** The CN of the lab's certificate, where the lab is the client. */
  client?: string;
}

/** Gets a whole stanza or HTTP message, and gives what is passed on: undefined for the same, and "" for nothing. */
export type Tamper = (text: string, line: Line) => string | undefined | Promise<string | undefined>;

export interface Sabotage {
  /** What the product sends. */
  says?: Tamper;
  /** What the lab sends it. */
  hears?: Tamper;
  /** Options of the peer's TLS, as a client of the lab. "none" connects without TLS. */
  tlsClient?: object | "none";
  /** The same, as a server for the lab. "optional" also serves a client that uses no TLS. */
  tlsServer?: object | "optional";
}

interface Placing {
  protocol: "xmpp" | "http";
  /** The side that connects to this. */
  client: "lab" | "product";
  /** Where it passes connections on to. */
  port(): number;
  /** TLS options for the side that connects, and for the connection onwards by the client's certificate. */
  asServer: object;
  asClient(certificate): object;
}

const ignore = () => {};

export async function startSaboteur(fault: Sabotage, placing: Placing) {
  const sockets = new Set();
  const keep = (socket) => {
    sockets.add(socket);
    return socket.on("error", ignore).setNoDelay(true);
  };
  const server = createServer((socket) => serve(keep(socket), fault, placing, keep).catch(() => socket.destroy()));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const stop = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  return { port: server.address().port, stop };
}

async function serve(first, fault: Sabotage, placing: Placing, keep) {
  const isLabClient = placing.client === "lab";
  const ends = { near: first, far: undefined };
  const [lab, product] = isLabClient ? ["near", "far"] : ["far", "near"];
  const write = (end, text) => ends[end]?.write(placing.protocol === "http" ? withLength(text) : text, "latin1");
  const close = () => [ends.near, ends.far].map((each) => each?.destroySoon());
  const line: Line = { say: (text) => write(lab, text), tell: (text) => write(product, text), close };
  const dial = async () => {
    ends.far = keep(connect(placing.port(), "127.0.0.1")).on("close", () => queue.then(close));
    await once(ends.far, "connect");
  };
  let queue = Promise.resolve();
  let stops = [];

  const secureNear = async () => {
    const own = isLabClient && typeof fault.tlsServer === "object" ? fault.tlsServer : {};
    const options = { ...TLS_PROFILE, honorCipherOrder: true, requestCert: true, ...placing.asServer, ...own };
    const tls = createTlsServer(options);
    const secured = new Promise((resolve, reject) => tls.on("secureConnection", resolve).on("tlsClientError", reject));
    tls.emit("connection", ends.near);
    ends.near = keep(await secured).on("close", () => queue.then(close));
    line.client = ends.near.getPeerCertificate().subject?.CN;
  };
  const secureFar = async () => {
    if (!isLabClient && fault.tlsClient === "none") return;
    const usual = placing.asClient(ends.near.getPeerX509Certificate?.());
    const options = { ...TLS_PROFILE, servername: "localhost", ...usual, ...(!isLabClient && fault.tlsClient) };
    ends.far = keep(connectTls({ ...options, socket: ends.far }));
    await once(ends.far, "secureConnect").catch((error) => close() && Promise.reject(error));
  };
  const secureFarAlone = async () => {
    await exchange(ends.far, `<starttls xmlns="${STARTTLS}"/>`, "<proceed");
    await secureFar();
    await exchange(ends.far, streamHeader({ to: "localhost" }), "</stream:features>");
  };
  const pass = (from, to, tamper: Tamper | undefined, isOpen: boolean) =>
    (placing.protocol === "http" ? readHttp : readStanzas)(
      ends[from],
      (text) => {
        const upgrades = from === "far" && text.startsWith("<proceed");
        const logsInPlainly = fault.tlsServer === "optional" && text.startsWith("<auth") && !ends.far.encrypted;
        if (upgrades || logsInPlainly) for (const stop of stops) stop();
        queue = queue
          .then(async () => {
            if (logsInPlainly) await secureFarAlone().then(() => read(true));
            write(to, (await tamper?.(text, line)) ?? text);
            if (upgrades) await secureNear().then(secureFar).then(read);
          })
          .catch(close);
      },
      isOpen,
    );
  const read = (isOpen = false) => {
    stops = [pass(product, lab, fault.says, isOpen), pass(lab, product, fault.hears, isOpen)];
  };

  first.on("close", () => queue.then(close));
  if (placing.protocol === "xmpp") await dial();
  else {
    const [head] = await once(first, "data");
    first.pause().unshift(head);
    if (head[0] === 0x16 || fault.tlsServer !== "optional") await secureNear();
    await dial().then(secureFar);
  }
  read();
}

/** Writes, and drops what comes until it holds `awaited`. */
async function exchange(socket, text: string, awaited: string) {
  socket.write(text);
  let came = "";
  for await (const [chunk] of on(socket.resume(), "data")) {
    came += chunk;
    if (came.includes(awaited)) return void socket.pause();
  }
}

/** With `isOpen`, the stream's header has already passed. */
function readStanzas(socket, take, isOpen = false) {
  let skips = isOpen ? 1 : 0;
  const stop = readItems(socket, ({ bytes }) => skips-- > 0 || take(bytes.toString("latin1")));
  if (isOpen) socket.emit("data", Buffer.from(streamHeader({})));
  return stop;
}

/** Our products always state a length. */
function readHttp(socket, take) {
  let text = "";
  socket.resume().on("data", (chunk) => {
    text += chunk.toString("latin1");
    for (;;) {
      const headEnd = text.indexOf("\r\n\r\n") + 4;
      const end = headEnd + Number(/content-length: (\d+)/i.exec(text.slice(0, headEnd))?.[1] ?? 0);
      if (headEnd < 4 || text.length < end) return;
      take(text.slice(0, end));
      text = text.slice(end);
    }
  });
}

function withLength(text: string): string {
  return text.replace(/(content-length: )\d+/i, `$1${text.length - text.indexOf("\r\n\r\n") - 4}`);
}

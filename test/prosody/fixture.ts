import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { createDevelopmentPki, pkiFiles } from "../../src/pki/development-pki.js";
import { freeBasePort } from "../../src/server/free-ports.js";
import { temporaryDirectory } from "../support/temporary.js";

/** Syntax to a shell, to Lua and to Lua's patterns. */
export const AWKWARD_NAME = `Zoë's "home" $(x) ]] %1 #`;

export const pkiDirectory = join(temporaryDirectory(), AWKWARD_NAME);
await createDevelopmentPki(pkiDirectory, ["localhost", "127.0.0.1"]);

export async function newSettings() {
  const port = await freeBasePort();
  return {
    directory: join(temporaryDirectory(), AWKWARD_NAME),
    domain: "localhost",
    component: "vtn.localhost",
    secret: `"]] os.exit(3) --\\`,
    interfaces: ["127.0.0.1"],
    port,
    directTlsPort: port + 1,
    componentPort: port + 2,
    pingSeconds: 60,
    tls: pkiFiles(pkiDirectory),
  };
}

export async function isListening(port, host = "127.0.0.1") {
  const socket = connect(port, host);
  const connected = await once(socket, "connect").then(
    () => true,
    () => false,
  );
  socket.destroy();
  return connected;
}

export function listeningPorts({ port, directTlsPort, componentPort }) {
  return Promise.all([port, directTlsPort, componentPort].map((each) => isListening(each)));
}

export async function occupy(port) {
  const server = createServer((socket) => socket.destroy()).listen(port, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
  return server;
}

/** Sends `text`, and returns what has arrived once it matches `until`. */
export function exchange(socket, text, until) {
  return new Promise((resolve, reject) => {
    let received = "";
    const onData = (data) => {
      received += data;
      if (!until.test(received)) return;
      socket.off("data", onData);
      resolve(received);
    };
    socket.on("data", onData).once("error", reject);
    socket.once("close", () => reject(new Error(`Closed after: ${received}`)));
    socket.write(text);
  });
}

// The one place that wires the parts together.
import { readFile } from "node:fs/promises";
import { startApi } from "../api/api.js";
import { pkiFiles } from "../pki/development-pki.js";
import { OadrError } from "../protocol/errors.js";
import { type Log, silentLog } from "../protocol/log.js";
import { takeLock, tryLock } from "../store/sql/lock.js";
import { openSqliteStore } from "../store/sql/sqlite.js";
import { HttpVtnTransport } from "../transport/http/vtn-transport.js";
import { XmppVtnTransport } from "../transport/xmpp/vtn-transport.js";
import { Vtn } from "../vtn/vtn.js";
import { type Home, readSecret } from "./home.js";
import { startHomeProsody } from "./home-prosody.js";
import { issueBundle } from "./issuer.js";

export interface Server {
  vtn: Vtn;
  apiPort: number;
  stop(): Promise<void>;
}

type Stop = () => void | Promise<void>;

/** The VTN, its API, and its Prosody unless that is external. It does not wait for the component to attach. */
export async function startServer(home: Home, log: Log): Promise<Server> {
  const release = await takeLock(home.paths.lock);
  if (release) return assemble(home, log, release, true);
  throw new OadrError("conflict", `Another \`oadr serve\` is using ${home.paths.root}.`);
}

/** The API over a home that is not being served: no transport, and any free port. Undefined if the home is in use. */
export async function openStoppedHome(home: Home): Promise<Server | undefined> {
  const release = tryLock(home.paths.lock);
  return release && assemble(home, silentLog, release, false);
}

async function assemble(home: Home, log: Log, release: Stop, serving: boolean): Promise<Server> {
  const { paths, config } = home;
  const started: Stop[] = [release];
  const stop = async (): Promise<void> => {
    for (const stopPart of started.splice(0).reverse()) await stopPart();
  };
  try {
    const token = await readSecret(paths.apiToken);
    const store = await openSqliteStore(paths.database);
    started.push(() => store.close());
    if (serving && config.xmpp.prosody === "managed") started.push((await startHomeProsody(home, log)).stop);

    const xmpp = serving ? await componentOf(home, log) : undefined;
    const http = await httpOf(home, log, serving);
    const vtn = new Vtn({ ...config, store, transports: [xmpp ?? [], http ?? []].flat(), log });
    await vtn.start();
    started.push(() => vtn.stop());

    const api = await startApi({
      vtn,
      token,
      log,
      port: serving ? config.api.port : 0,
      problem: () =>
        vtn.storeProblem ??
        (xmpp?.ready ? undefined : (xmpp?.problem ?? "The VTN is not attached to its XMPP server.")),
      issueBundle: (venID, keyType) => issueBundle(home, venID, keyType),
    });
    started.push(api.stop);
    const releaseApi = serving && (await takeLock(paths.apiLock));
    if (releaseApi) started.push(releaseApi);
    return { vtn, apiPort: api.port, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

async function componentOf({ paths, config: { xmpp, vtnID, strict } }: Home, log: Log): Promise<XmppVtnTransport> {
  const secret = await readSecret(paths.componentSecret);
  return new XmppVtnTransport({
    ...xmpp,
    host: xmpp.componentHost,
    port: xmpp.componentPort,
    secret,
    log,
    vtnID,
    strict,
  });
}

/** For a home that is not being served it listens nowhere, and still judges push addresses. */
async function httpOf({ paths, config }: Home, log: Log, serving: boolean): Promise<HttpVtnTransport | undefined> {
  const { http, xmpp, strict } = config;
  if (!http) return undefined;
  const { roots, ecc, rsa } = pkiFiles(paths.pki);
  const read = async ({ cert, key }: typeof ecc) => ({
    cert: await readFile(cert, "utf8"),
    key: await readFile(key, "utf8"),
  });
  const tls = {
    credentials: serving ? [await read(ecc), await read(rsa)] : [],
    ca: serving ? await readFile(roots, "utf8") : "",
  };
  const where = serving ? { interfaces: http.interfaces ?? xmpp.interfaces } : { interfaces: [], proxy: undefined };
  return new HttpVtnTransport({ ...http, ...tls, ...where, strict, log });
}

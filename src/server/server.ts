// The one place that wires the parts together.
import { startApi } from "../api/api.js";
import type { Tokens } from "../api/tokens.js";
import { Outbox } from "../gateways/outbox/outbox.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import { type Log, silentLog } from "../protocol/log.js";
import { takeLock, tryLock } from "../store/sql/lock.js";
import { HttpVtnTransport } from "../transport/http/vtn-transport.js";
import { XmppVtnTransport } from "../transport/xmpp/vtn-transport.js";
import { Vtn } from "../vtn/vtn.js";
import { backendOf, logWarnings } from "./backend.js";
import { prepareGateways } from "./gateways.js";
import { type Home, readSecret } from "./home.js";
import { startHomeProsody } from "./home-prosody.js";
import { openHomeStore, roleOf } from "./home-store.js";
import type { Material } from "./material.js";
import { MaterialWatch } from "./material-watch.js";

export interface Server {
  vtn: Vtn;
  outbox: Outbox;
  apiPort: number;
  tokens: Tokens;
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
    const homeSecret = await readSecret(paths.apiToken);
    const role = serving ? roleOf(home) : "visitor";
    const store = await openHomeStore(home);
    started.push(() => store.close());
    // A home that is not being served opens even with broken certificates, so that the operator can mend them.
    const watch = await MaterialWatch.read(home, log).catch((error: unknown) => {
      if (serving) throw error;
      return messageOf(error);
    });
    const material = typeof watch === "string" ? undefined : watch.material;
    const isManaged = serving && config.xmpp.server === "managed";
    const prosody = isManaged ? await startHomeProsody(home, log, material) : undefined;
    if (prosody) started.push(prosody.stop);

    const xmpp = serving ? await componentOf(home, log) : undefined;
    const http = httpOf(home, log, serving ? material : undefined);
    const signatures = material && { ...config.signatures, signers: material.signers };
    const vtn = new Vtn({ ...config, signatures, store, role, transports: [xmpp ?? [], http ?? []].flat(), log });
    vtn.useRevocationLists(material?.lists ?? []);
    const outbox = new Outbox({ store, leads: () => vtn.leads, log });
    const gateways = await prepareGateways(home, { vtn, store, outbox, log }, serving);
    await vtn.start();
    started.push(() => vtn.stop());

    if (serving) outbox.start();
    else await outbox.readWarnings();
    started.push(() => outbox.stop());

    const backend = backendOf(vtn, outbox, home, watch);
    const api = await startApi({
      ...backend,
      customers: gateways.customers,
      store,
      homeSecret,
      remote: serving && config.api.remote ? { ...config.api.remote, tls: material?.api } : undefined,
      log,
      port: serving ? config.api.port : 0,
      problem: () =>
        vtn.storeProblem ??
        (xmpp?.ready ? undefined : (xmpp?.problem ?? "The VTN is not attached to its XMPP server.")),
    });
    started.push(api.stop);
    if (serving && typeof watch !== "string") {
      started.push(gateways.stop);
      await gateways.start(api.access, watch.material);
      watch.start(async (next) => {
        await prosody?.useCertificates(next);
        http?.useCertificates(tlsOf(next));
        if (next.api) api.remote?.useCertificate(next.api);
        gateways.useCertificates(next);
        vtn.useSigners(next.signers);
        vtn.useRevocationLists(next.lists);
      });
      started.push(() => watch.stop(), logWarnings(backend, log));
    }
    const releaseApi = serving && (await takeLock(paths.apiLock));
    if (releaseApi) started.push(releaseApi);
    return { vtn, outbox, apiPort: api.port, tokens: api.tokens, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

async function componentOf(
  { paths, config: { xmpp, vtnID, strict, replicas } }: Home,
  log: Log,
): Promise<XmppVtnTransport> {
  const secret = await readSecret(paths.componentSecret);
  return new XmppVtnTransport({
    ...xmpp,
    host: xmpp.componentHost,
    port: xmpp.componentPort,
    otherNodes: xmpp.otherNodes?.map((node) => ({ host: node.componentHost, port: node.componentPort })),
    replica: replicas,
    secret,
    log,
    vtnID,
    strict,
  });
}

const tlsOf = ({ servers, ca }: Material) => ({ credentials: [servers.ecc, servers.rsa], ca });

/** With no `material` it listens nowhere, and still judges push addresses. */
function httpOf({ config: { http, xmpp, strict } }: Home, log: Log, material?: Material): HttpVtnTransport | undefined {
  const serving = material && { ...tlsOf(material), interfaces: http?.interfaces ?? xmpp.interfaces };
  const idle = { credentials: [], ca: "", interfaces: [], proxy: undefined };
  return http && new HttpVtnTransport({ ...http, ...(serving ?? idle), strict, log });
}

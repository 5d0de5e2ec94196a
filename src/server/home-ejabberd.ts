import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import type { ClusterSettings } from "../ejabberd/cluster.js";
import { type EjabberdSettings, writeNodeFiles } from "../ejabberd/files.js";
import { locateEjabberd } from "../ejabberd/locate.js";
import { type EjabberdNode, startEjabberd } from "../ejabberd/node.js";
import { OadrError } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import { takeLock } from "../store/sql/lock.js";
import { isLoopback } from "./config.js";
import { type Home, readSecret } from "./home.js";
import { type Material, readMaterial } from "./material.js";

/** What differs between the nodes of one home. The ports' defaults are the home's. */
export interface NodeOptions {
  port?: number;
  directTlsPort?: number;
  componentPort?: number;
  componentInterface?: string;
  cluster?: ClusterSettings;
}

/** Starts one node for a home, in a folder that is named by its STARTTLS port. */
export async function startHomeEjabberd(
  home: Home,
  log: Log,
  options: NodeOptions = {},
  material?: Material,
): Promise<EjabberdNode> {
  const directory = join(home.paths.ejabberd, String(options.port ?? home.config.xmpp.port));
  const settings = await settingsOf(home, directory, options, material);
  await mkdir(directory, { recursive: true, mode: 0o700 });
  const release = await takeLock(join(directory, "node.lock"));
  if (!release) {
    const cure = "Give another node ports of its own.";
    throw new OadrError("conflict", `Another process is running the ejabberd node in ${directory}. ${cure}`);
  }
  try {
    const node = await startEjabberd({ ...settings, cluster: options.cluster }, (level, message) =>
      log[level]({ part: "ejabberd" }, message),
    );
    const ended = node.ended.finally(release);
    return { ...node, ended, stop: () => node.stop().finally(() => ended) };
  } catch (error) {
    release();
    throw error;
  }
}

/** Writes the configuration, the certificates and the module for an ejabberd that the operator runs. */
export async function writeHomeEjabberd(home: Home, directory: string, options: NodeOptions = {}): Promise<void> {
  await writeNodeFiles(await locateEjabberd(), await settingsOf(home, directory, options));
}

async function settingsOf(
  home: Home,
  directory: string,
  options: NodeOptions,
  material?: Material,
): Promise<EjabberdSettings> {
  const { xmpp } = home.config;
  const { port = xmpp.port, directTlsPort = xmpp.directTlsPort, componentPort = xmpp.componentPort } = options;
  const { componentInterface } = options;
  if (componentInterface && !isLoopback(componentInterface) && !xmpp.allowPlainTextComponent) {
    throw new OadrError(
      "invalid",
      `The component link is plain text and carries every VEN's identity. To take it on ${componentInterface}, ` +
        "set xmpp.allowPlainTextComponent.",
    );
  }
  return {
    ...xmpp,
    ...{ directory, port, directTlsPort, componentPort, componentInterface },
    secret: await readSecret(home.paths.componentSecret),
    certificates: material ?? (await readMaterial(home)),
  };
}

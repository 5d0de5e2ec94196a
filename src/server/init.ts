import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { createDevelopmentPki, pkiFiles } from "../pki/development-pki.js";
import { OadrError } from "../protocol/errors.js";
import { parseInput } from "../protocol/input.js";
import { replaceFile } from "../store/files/atomic-file.js";
import { checkName } from "../vtn/names.js";
import { type Config, configSchema, isLoopback } from "./config.js";
import { type Home, homePaths } from "./home.js";

export interface InitOptions {
  domain?: string;
  host?: string;
  vtnID?: string;
  basePort?: number;
  externalServer?: boolean;
  /** The URL of an empty PostgreSQL database. */
  database?: string;
  advertised?: Config["xmpp"]["advertised"];
  pingSeconds?: number;
  pollSeconds?: number;
  signatures?: Config["signatures"]["policy"];
  allowPushTo?: string[];
}

/** Makes a home. oadr.json is written last, so an interrupted run can be repeated. */
export async function initHome(directory: string, options: InitOptions = {}): Promise<Home> {
  const paths = homePaths(directory);
  if (existsSync(paths.config)) {
    throw new OadrError("conflict", `${paths.root} is already a home, and is left as it is. Give another --home.`);
  }
  const config = parseInput(configSchema, firstConfig(options));
  checkName("a vtnID", config.vtnID);
  if (config.database) await prepareDatabase(config.database);
  await mkdir(paths.root, { recursive: true, mode: 0o700 });
  if (!existsSync(pkiFiles(paths.pki).roots)) {
    await createDevelopmentPki(paths.pki, [...new Set([config.xmpp.domain, config.xmpp.host])]);
  }
  for (const path of [paths.apiToken, paths.componentSecret]) {
    if (!existsSync(path)) await replaceFile(path, `${randomBytes(32).toString("hex")}\n`);
  }
  await replaceFile(paths.config, `${JSON.stringify(config, null, 2)}\n`);
  return { paths, config };
}

/** Makes its tables, so that a wrong URL or a missing right shows before there is a home. */
async function prepareDatabase(given: string): Promise<void> {
  const { used } = (await import("./home-database.js")).urlInFlag("--database", given);
  const { checkVacant, lookAt } = await import("../store/sql/postgres/inspection.js");
  const { openPostgresStore } = await import("../store/sql/postgres/postgres.js");
  const cure = "Give a new one. A replica needs a copy of the first home, with the same keys.";
  await lookAt(used, (db) => checkVacant(db, used, cure));
  await (await openPostgresStore(used)).close();
}

function firstConfig(options: InitOptions): unknown {
  const { domain = "localhost", host = domain, vtnID, basePort, externalServer, advertised, pingSeconds } = options;
  const [port, directTlsPort, componentPort, httpPort, apiPort] =
    basePort === undefined ? [5222, 5223, 5347, 8443, 8080] : [0, 1, 2, 3, 4].map((offset) => basePort + offset);
  return {
    // One widely used VEN opts out of every event from a VTN whose ID is all lower case.
    vtnID: vtnID ?? `VTN-${domain}`.slice(0, 64),
    database: options.database,
    xmpp: {
      domain,
      component: `vtn.${domain}`,
      host,
      interfaces: isLoopback(host) ? [/^[\d.:]+$/.test(host) ? host : "127.0.0.1"] : ["*"],
      port,
      directTlsPort,
      advertised: Object.values(advertised ?? {}).some((value) => value !== undefined) ? advertised : undefined,
      componentPort,
      pingSeconds,
      server: externalServer ? "external" : "managed",
    },
    http: { port: httpPort, pollSeconds: options.pollSeconds, allowPushTo: options.allowPushTo },
    signatures: { policy: options.signatures },
    api: { port: apiPort },
  };
}

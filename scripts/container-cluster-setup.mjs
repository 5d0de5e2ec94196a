#!/usr/bin/env node
// Usage: container-cluster-setup HOMES_DIRECTORY SECRET_DIRECTORY
// Makes the homes of docker-compose.yml's two nodes and two replicas, and PostgreSQL's password. What is made stays.
import { randomBytes } from "node:crypto";
import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readHome } from "../dist/server/home.js";
import { initHome } from "../dist/server/init.js";
import { replaceFile } from "../dist/store/files/atomic-file.js";

const [homes, secrets] = process.argv.slice(2);
const { OADR_DOMAIN: domain, OADR_HOSTS: hosts = "", OADR_SUBNET: subnet, OADR_DATABASE_HOST: server } = process.env;
if (!(homes && secrets && domain && hosts && subnet && server))
  throw new Error("See docker-compose.yml for what this needs.");
const bases = (process.env.OADR_BASE_PORTS ?? "6222 7222").split(" ").map(Number);

const passwordFile = join(secrets, "password");
if (!existsSync(passwordFile)) await replaceFile(passwordFile, randomBytes(16).toString("hex"));
const database = `postgres://oadr:${readFileSync(passwordFile, "utf8")}@${server}/oadr`;

const sides = bases.map((port, index) => ({
  server: { host: hosts.split(" ")[index] ?? hosts, port, directTlsPort: port + 1 },
  component: { componentHost: `${subnet}.${11 + index}`, componentPort: port + 2 },
}));
const model = join(homes, "model");
if (!existsSync(join(model, "oadr.json"))) {
  const servers = sides.map((side) => side.server);
  await initHome(model, { domain, host: servers[0]?.host, externalServer: true, advertised: { servers } });
}
const { config } = await readHome(model);

for (const [index, { server, component }] of sides.entries()) {
  const otherNodes = sides.map((side) => side.component).filter((each) => each !== component);
  // The link stays on the internal network, which no VEN is on.
  const xmpp = { ...config.xmpp, ...server, ...component, otherNodes, allowPlainTextComponent: true };
  const node = { ...config, xmpp, http: undefined, api: { port: server.port + 4 } };
  for (const [name, own] of Object.entries({ node, replica: { ...node, database, replicas: true } })) {
    const home = join(homes, `${name}-${index + 1}`);
    if (existsSync(join(home, "oadr.json"))) continue;
    cpSync(model, home, { recursive: true, filter: (path) => !path.endsWith("oadr.json") });
    writeFileSync(join(home, "oadr.json"), `${JSON.stringify(own, null, 2)}\n`, { mode: 0o600 });
  }
}

// Usage: node scripts/check-imports.mjs [source directory]
// Checks that imports point one way, that the core does no networking or SQL, and that a device loads no server.
import { join } from "node:path";
import { readImportGraph } from "./import-graph.mjs";

/** @import { Import, ImportGraph } from "./import-graph.mjs" */

/** From the bottom up. A part imports itself and the layers below it; in the core, never a part beside it. */
const CORE = [
  ["xml/"],
  ["protocol/"],
  ["security/"],
  ["transport/transport.ts"],
  ["exchange/"],
  ["reporting/"],
  ["green-button/"],
  ["vtn/", "ven/"],
];
const LAYERS = [
  ...CORE,
  ["transport/", "store/", "pki/", "prosody/", "ejabberd/", "device/", "api/", "csv/"],
  ["gateways/"],
  ["server/"],
  ["fleet/", "lab/"],
  ["doctor/"],
  ["cli/"],
  ["index.ts"],
  ["console/"],
];

const SOCKETS = [
  "net",
  "tls",
  "dgram",
  "dns",
  "http",
  "https",
  "http2",
  "undici",
  "ws",
  "fastify",
  "@fastify/",
  "@xmpp/",
];
const SQL = ["kysely", "libsql", "@libsql/", "pg", "sqlite"];
/** It loads tls to get round a fault of Node, and opens no socket. */
const TLS_LOADER = "security/legacy-object.ts";

/** All that the console may load into a browser. Of the rest it takes only types. */
const BROWSER_FILES = [
  "console/",
  "protocol/event.ts",
  "protocol/json-keys.ts",
  "protocol/signals.ts",
  "protocol/time.ts",
  "protocol/units.ts",
];
const BROWSER_PACKAGES = ["preact", "uplot", "fflate"];

const VEN_ENTRY = "device/index.ts";
const SERVER_FILES = ["vtn/", "server/", "api/", "gateways/", "prosody/", "ejabberd/", "store/sql/"];
const SERVER_PACKAGES = ["@xmpp/component", "fastify", "@fastify/", "pino", ...SQL];

try {
  const graph = readImportGraph(process.argv[2] ?? join(import.meta.dirname, "../src"));
  const faults = [...[...graph].flatMap(([file, imports]) => faultsIn(file, imports)), ...faultsOfVenEntry(graph)];
  for (const fault of faults) console.error(fault);
  if (faults.length > 0) process.exitCode = 1;
  else console.log(`The imports of ${graph.size} files point the right way.`);
} catch (error) {
  if (!(error instanceof SyntaxError || (error instanceof Error && "syscall" in error))) throw error;
  console.error(error.message);
  process.exitCode = 1;
}

/**
 * The first of `patterns` that is `name`, or that ends in "/" and starts it.
 * @param {string} name
 * @param {string[]} patterns
 */
function match(name, patterns) {
  return patterns.find((pattern) => (pattern.endsWith("/") ? name.startsWith(pattern) : name === pattern));
}

/** @typedef {{ name: string, level: number }} Part */

/**
 * @param {string} file
 * @returns {Part | undefined}
 */
function partOf(file) {
  const name = match(file, LAYERS.flat());
  return name ? { name, level: LAYERS.findIndex((layer) => layer.includes(name)) } : undefined;
}

/**
 * @param {string} file
 * @param {Import[]} imports
 * @returns {string[]}
 */
function faultsIn(file, imports) {
  const part = partOf(file);
  if (!part) return [`${file} is in no layer. Add its folder to LAYERS in scripts/check-imports.mjs.`];
  return imports.flatMap((each) => {
    if (file === TLS_LOADER && each.target === "tls") return [];
    const fault = faultOf(part, each);
    return fault ? [`${each.place} ${fault}.`] : [];
  });
}

/**
 * @param {Part} part
 * @param {Import} imported
 * @returns {string | undefined}
 */
function faultOf(part, { kind, target, loads }) {
  const isCore = part.level < CORE.length;
  if (kind === "computed") return "imports a computed name, which cannot be checked";
  if (part.name === "console/" && loads && !match(target, kind === "file" ? BROWSER_FILES : BROWSER_PACKAGES)) {
    return `loads ${target} into the browser. Use \`import type\``;
  }
  if (kind === "package") {
    if (target === "openadr-xmpp") return "imports this package by its name, which hides the layer";
    const isBarred = isCore && match(target, [...SOCKETS, ...SQL]);
    return isBarred ? `imports ${target}, but ${part.name} may use no socket and no SQL` : undefined;
  }
  const other = partOf(target);
  if (!other) return `imports ${target}, which is in no layer`;
  if (other.level > part.level) return `imports ${target}, but ${other.name} is above ${part.name}`;
  if (isCore && other.level === part.level && other.name !== part.name) {
    return `imports ${target}, but ${part.name} and ${other.name} must not know each other`;
  }
  return undefined;
}

/**
 * @param {ImportGraph} graph
 * @returns {string[]}
 */
function faultsOfVenEntry(graph) {
  if (!graph.has(VEN_ENTRY)) return [`The VEN's entry point, ${VEN_ENTRY}, is missing.`];
  const faults = [];
  // The loop also visits what it adds.
  const routes = new Map([[VEN_ENTRY, VEN_ENTRY]]);
  for (const [file, route] of routes) {
    for (const { kind, target, loads } of graph.get(file) ?? []) {
      if (!loads) continue;
      if (match(target, kind === "file" ? SERVER_FILES : SERVER_PACKAGES)) {
        faults.push(`The VEN's entry point loads server code or a native module: ${route} > ${target}`);
      } else if (kind === "file" && !routes.has(target)) {
        routes.set(target, `${route} > ${target}`);
      }
    }
  }
  return faults;
}

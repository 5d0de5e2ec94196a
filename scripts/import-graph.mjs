// Reads what each TypeScript file under a directory imports.
import { readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { parseSync, Visitor } from "oxc-parser";

/**
 * @typedef {object} Import
 * @property {string} place the importing file and line
 * @property {"file" | "package" | "computed"} kind
 * @property {string} target a path from the source directory, or a package's name without "node:" or a subpath
 * @property {boolean} loads false for `import type`, which the compiler erases. `import { type T }` does load.
 */

/** @typedef {Map<string, Import[]>} ImportGraph */

/**
 * @param {string} directory
 * @returns {ImportGraph}
 */
export function readImportGraph(directory) {
  const files = readdirSync(directory, { recursive: true, encoding: "utf8" }).filter((file) =>
    /\.[cm]?tsx?$/.test(file),
  );
  return new Map(files.sort().map((file) => [file, importsOf(file, readFileSync(join(directory, file), "utf8"))]));
}

/**
 * @param {string} file
 * @param {string} text
 * @returns {Import[]}
 */
function importsOf(file, text) {
  const { program, errors } = parseSync(file, text);
  if (errors[0]) throw new SyntaxError(`${file} does not parse: ${errors[0].message}`);
  /** @type {Import[]} */
  const imports = [];
  /** @type {(source: import("oxc-parser").Expression | null, kind?: string | null) => void} */
  const add = (source, kind) => {
    if (!source) return;
    const place = `${file}:${text.slice(0, source.start).split("\n").length}`;
    imports.push({ place, loads: kind !== "type", ...targetOf(file, source) });
  };
  new Visitor({
    ImportDeclaration: (node) => add(node.source, node.importKind),
    ExportNamedDeclaration: (node) => add(node.source, node.exportKind),
    ExportAllDeclaration: (node) => add(node.source, node.exportKind),
    ImportExpression: (node) => add(node.source),
    TSImportType: (node) => add(node.source, "type"),
    TSExternalModuleReference: (node) => add(node.expression),
  }).visit(program);
  return imports;
}

/**
 * @param {string} file
 * @param {import("oxc-parser").Expression} source
 * @returns {Pick<Import, "kind" | "target">}
 */
function targetOf(file, source) {
  if (source.type !== "Literal" || typeof source.value !== "string") return { kind: "computed", target: "" };
  const name = source.value;
  if (name.startsWith(".")) {
    return { kind: "file", target: posix.join(posix.dirname(file), name).replace(/\.([cm]?)js$/, ".$1ts") };
  }
  const segments = name.replace(/^node:/, "").split("/");
  return { kind: "package", target: segments.slice(0, name.startsWith("@") ? 2 : 1).join("/") };
}

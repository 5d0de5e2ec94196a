// Makes dist hold exactly what src compiles to. A file that is already right is not touched, so a build disturbs
// no program that is running from dist, and an up-to-date checkout may be read-only.
import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

const root = join(import.meta.dirname, "..");
const dist = join(root, "dist");
const CONSOLE = join(root, "src/console");
const COMMAND = join(dist, "cli/main.js");

const output = fs.mkdtempSync(join(tmpdir(), "oadr-build-"));
try {
  const tsc = join(root, "node_modules/typescript/bin/tsc");
  const { status } = spawnSync(process.execPath, [tsc, "--outDir", output], {
    cwd: root,
    stdio: ["ignore", process.stderr, process.stderr],
  });
  const isBundled = !fs.existsSync(CONSOLE) || (await bundleConsole(join(output, "console")));
  if (status === 0) leaveOutUnreachedDeclarations();
  const built = new Set(pathsIn(output));
  // A compiler that failed may have left files out.
  if (status === 0 && isBundled) removeAllBut(built);
  for (const path of built) update(join(output, path), join(dist, path));
  process.exitCode = isBundled ? (status ?? 1) : 1;
} catch (error) {
  if (!(error instanceof Error && "syscall" in error)) throw error;
  console.error(`Cannot update ${dist}: ${error.message}`);
  process.exitCode = 1;
} finally {
  fs.rmSync(output, { recursive: true, force: true });
}

/** The scripts are checked against every declaration, and the package needs only those that its exports reach. */
function leaveOutUnreachedDeclarations() {
  const { exports = {} } = JSON.parse(fs.readFileSync(join(root, "package.json"), "utf8"));
  /** @param {string} module */
  const declarationOf = (module) => module.replace(/\.js$/, ".d.ts");
  const reached = new Set(
    Object.values(exports).flatMap((file) => /^\.\/dist\/(.*)/.exec(declarationOf(file))?.[1] ?? []),
  );
  const declarations = pathsIn(output).filter((path) => path.endsWith(".d.ts"));
  for (const path of reached) {
    if (!declarations.includes(path)) continue;
    const imports = fs.readFileSync(join(output, path), "utf8").matchAll(/(?:from |import ?\(?)"(\.[^"]*)"/g);
    for (const [, module = ""] of imports) reached.add(join(dirname(path), declarationOf(module)));
  }
  const unreached = declarations.filter((path) => !reached.has(path));
  fs.writeFileSync(
    join(output, ".npmignore"),
    unreached
      .sort()
      .map((path) => `/${path}\n`)
      .join(""),
  );
}

/**
 * Resolves with whether it worked. esbuild prints its own errors.
 * @param {string} outdir
 */
async function bundleConsole(outdir) {
  const { build } = await import("esbuild");
  const result = await build({
    absWorkingDir: CONSOLE,
    entryPoints: ["main.tsx", "index.html", "icon.svg"],
    loader: { ".html": "copy", ".svg": "copy" },
    outdir,
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    metafile: true,
    banner: { js: "/*! The licences of the libraries in this file are in licences.txt. */" },
    logLevel: "warning",
  }).catch((error) => {
    if (!(error instanceof Error && "errors" in error)) throw error;
  });
  if (result) fs.writeFileSync(join(outdir, "licences.txt"), licencesOf(Object.keys(result.metafile.inputs)));
  return result !== undefined;
}

/** @param {string[]} inputs the bundled files */
function licencesOf(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []));
  const notices = [...folders].sort().map((folder) => {
    const { name, version } = JSON.parse(fs.readFileSync(join(CONSOLE, folder, "package.json"), "utf8"));
    return `${name} ${version}\n\n${fs.readFileSync(join(CONSOLE, folder, "LICENSE"), "utf8").trim()}\n`;
  });
  return notices.join("\n\n");
}

/** @param {string} directory */
function pathsIn(directory) {
  return fs.existsSync(directory) ? fs.readdirSync(directory, { recursive: true, encoding: "utf8" }) : [];
}

/** @param {Set<string>} wanted */
function removeAllBut(wanted) {
  for (const path of pathsIn(dist)) {
    if (!wanted.has(path)) fs.rmSync(join(dist, path), { recursive: true, force: true });
  }
}

/**
 * @param {string} source
 * @param {string} target
 */
function update(source, target) {
  if (fs.statSync(source).isDirectory()) return;
  const content = fs.readFileSync(source);
  if (!fs.existsSync(target) || !content.equals(fs.readFileSync(target))) {
    fs.mkdirSync(dirname(target), { recursive: true });
    fs.writeFileSync(target, content);
  }
  if (target === COMMAND && (fs.statSync(target).mode & 0o100) === 0) fs.chmodSync(target, 0o755);
}

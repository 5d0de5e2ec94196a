import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { CHECKOUT, run } from "../packaging/run.js";
import { temporaryDirectory } from "../support/temporary.js";

export function writeFiles(root: string, files: Record<string, string>, mode = 0o644): string {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content, { mode });
  }
  return root;
}

/** The real scripts and tools, around a tiny program that prints its arguments and working directory. */
export function miniature(files: Record<string, string> = {}, programs: Record<string, string> = {}) {
  const outside = temporaryDirectory();
  const root = join(outside, `Zoë's "clone" $(x)`);
  for (const name of ["scripts", "package.json", "package-lock.json", "tsconfig.json"]) {
    cpSync(join(CHECKOUT, name), join(root, name), { recursive: true });
  }
  symlinkSync(join(CHECKOUT, "node_modules"), join(root, "node_modules"));
  writeFiles(root, {
    "src/cli/main.ts": "console.log(JSON.stringify([process.cwd(), ...process.argv.slice(2)]));",
    ...files,
  });

  // The real `npm ci` would empty the checkout's node_modules through the link.
  const npm = '#!/bin/sh\nif [ "$1" = ci ]; then echo "$*" >>"$NPM_CALLS"; exit "$NPM_STATUS"; fi\necho "$NPM_CACHE"';
  const bin = writeFiles(join(outside, "bin"), { npm, ...programs }, 0o755);
  const calls = join(outside, "npm-calls");
  const env = { PATH: bin + delimiter + process.env.PATH, NPM_CALLS: calls, NPM_STATUS: "0", NPM_CACHE: outside };
  return {
    root,
    outside,
    env,
    script: (name: string, ...args: string[]) => run([join(root, "scripts", name), ...args], { cwd: outside, env }),
    installs: () => (existsSync(calls) ? readFileSync(calls, "utf8") : ""),
  };
}

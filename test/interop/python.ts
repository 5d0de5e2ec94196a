import { spawnSync } from "node:child_process";

/** Debian's modules are only on Debian's own Python. */
export const PYTHON = "/usr/bin/python3";
const hasModule = (name) => spawnSync(PYTHON, ["-c", `import ${name}`]).status === 0;
export const hasSlixmpp = hasModule("slixmpp");
export const hasZeep = () => hasModule("zeep");
export const hasOauthlib = () => hasModule("oauthlib");

import { spawnSync } from "node:child_process";

/** Debian's modules are only on Debian's own Python. */
export const PYTHON = "/usr/bin/python3";
export const hasSlixmpp = spawnSync(PYTHON, ["-c", "import slixmpp"]).status === 0;

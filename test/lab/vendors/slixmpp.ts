import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { PYTHON } from "../../interop/python.js";
import type { Device } from "./runs.js";

const SCRIPT = fileURLToPath(new URL("../../interop/slixmpp_device.py", import.meta.url));

/** `complaints` gets what Python writes to standard error. */
export const slixmppDevice =
  (complaints: string[]): Device =>
  async ({ directory }) => {
    const python = spawn(PYTHON, ["-B", SCRIPT, directory], { stdio: ["ignore", "ignore", "pipe"] });
    const exited = once(python, "close");
    python.stderr.on("data", (text) => complaints.push(String(text)));
    const stop = () => {
      python.kill();
      return exited;
    };
    return { stop };
  };

import { setFlagsFromString } from "node:v8";
import type { Command } from "commander";
import { addCommand, homeOf } from "./arguments.js";
import { stopSignal, until, untilStopped } from "./lifetime.js";
import { jsonLog } from "./log.js";

export function addServe(program: Command): void {
  addCommand(program, "serve", "run the VTN and its Prosody, until stopped", "oadr serve --home /var/lib/oadr").action(
    serve,
  );
}

async function serve(_: object, command: Command): Promise<void> {
  const stopped = stopSignal();
  // On a machine with much memory, V8 lets the heap grow to four times what is live before it collects.
  setFlagsFromString("--heap-growing-percent=70");
  const { baseUrlOf } = await import("../server/config.js");
  const { readHome } = await import("../server/home.js");
  const { startServer } = await import("../server/server.js");
  const home = await readHome(homeOf(command));
  const log = await jsonLog();
  const { vtn, apiPort, stop } = await startServer(home, log);
  vtn.on("registration", (change) => log.info(change, change.registered ? "A VEN registered" : "A registration ended"));
  if (await until(() => vtn.ready, stopped)) {
    const { domain, host, port, directTlsPort } = home.config.xmpp;
    const details = {
      vtnID: vtn.vtnID,
      domain,
      host,
      port,
      directTlsPort,
      http: baseUrlOf(home.config),
      api: `http://127.0.0.1:${apiPort}`,
    };
    log.info(details, "The VTN is ready");
  }
  await untilStopped(stopped);
  await stop();
  log.info({}, "The VTN has stopped");
}

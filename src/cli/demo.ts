import type { Command } from "commander";
import { addCommand, basePortOption, wholeNumber } from "./arguments.js";
import type { DemoOptions } from "./demo-run.js";
import { stopSignal, untilStopped } from "./lifetime.js";
import { print } from "./output.js";

export function addDemo(program: Command): void {
  addCommand(
    program,
    "demo",
    "run Prosody, a VTN and some VENs in a temporary home, and push an event",
    "oadr demo --once",
  )
    .option("--vens <n>", "how many VENs; they take turns at each transport and profile", wholeNumber(1, 500), 5)
    .option("--once", "exit when the event has been answered")
    .addOption(basePortOption())
    .action(demo);
}

async function demo({ once, ...options }: DemoOptions & { once?: boolean }): Promise<void> {
  const stopped = stopSignal();
  const { Demo } = await import("./demo-run.js");
  const run = new Demo(options, stopped);
  try {
    await run.play();
    if (!once) {
      run.suggest();
      await untilStopped(stopped);
    }
  } finally {
    await run.stop();
  }
  print("", "Stopped, and the temporary home is removed.");
}

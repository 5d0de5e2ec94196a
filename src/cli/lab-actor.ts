import { createInterface } from "node:readline/promises";
import type { Action, Actor } from "../lab/actor.js";
import { printable } from "../xml/error.js";
import { Shell } from "./client-shell.js";

export function hookActor(command: string, limit: number): Actor {
  const shell = new Shell();
  return { isPerson: false, perform: (action) => shell.ask(command, action, limit) };
}

/** Asks at the terminal. */
export function personActor(stopped: AbortSignal): Actor {
  const ask = async (question: string): Promise<string> => {
    const terminal = createInterface({ input: process.stdin, output: process.stderr, terminal: false });
    const ended = new Promise<never>((_, reject) =>
      terminal.on("close", () => reject(new Error("Standard input has ended."))),
    );
    try {
      return (await Promise.race([terminal.question(question, { signal: stopped }), ended])).trim();
    } finally {
      ended.catch(() => {});
      terminal.close();
    }
  };
  const perform = async ({ text, answers }: Action): Promise<string> => {
    const how = answers ? `Type ${answers.join(", ")}` : "Press Enter when it is done";
    for (;;) {
      const answer = await ask(`\n>>> ${printable(text)}\n>>> ${how}, or s to skip: `);
      if (/^s(kip)?$/i.test(answer)) throw new Error("It was skipped.");
      if (!answers || answers.some((each) => each.toLowerCase() === answer.toLowerCase())) return answer;
    }
  };
  return { isPerson: true, perform };
}

import { type Command, InvalidArgumentError, Option } from "commander";

export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Expected a whole number from ${min} to ${max}.`);
  };
}

/** For an option that may be given several times. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function basePortOption(): Option {
  const description =
    "use P for STARTTLS, P+1 for direct TLS, P+2 for the component, P+3 for HTTPS and P+4 for the API";
  return new Option("--base-port <P>", description).argParser(wholeNumber(1, 65531));
}

export function homeOf(command: Command): string {
  return command.optsWithGlobals<{ home: string }>().home;
}

/** Adds a command that shows examples in its help. */
export function addCommand(parent: Command, usage: string, description: string, ...examples: string[]): Command {
  const heading = examples.length > 1 ? "Examples:" : "Example:";
  return parent
    .command(usage)
    .description(description)
    .addHelpText("after", ["", heading, ...examples.map((example) => `  ${example}`)].join("\n"));
}

/** Adds a command that prints data, and so takes --json. */
export function addDataCommand(...details: Parameters<typeof addCommand>): Command {
  return addCommand(...details).option("--json", "print JSON");
}

export interface JsonFlag {
  json?: boolean;
}

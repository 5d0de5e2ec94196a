// All that users' programs rely on. A line may be added to a snapshot, and none of a released version may change or go.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Extractor, ExtractorConfig } from "@microsoft/api-extractor";
import { expect, test } from "vitest";
import { z } from "zod";
import { openApiDocument } from "../../src/api/openapi.js";
import { operationsOf } from "../../src/api/routes/all.js";
import { deviceFile } from "../../src/cli/client-device.js";
import { commandLine } from "../../src/cli/commands.js";
import { settings } from "../../src/device/bundle.js";
import { DECLARATIONS } from "../../src/lab/declaration.js";
import { configSchema } from "../../src/server/config.js";
import { programDefinition } from "../../src/vtn/programs/definition.js";
import { tariffInput } from "../../src/vtn/programs/tariff.js";
import { temporaryDirectory } from "../support/temporary.js";

const ROOT = join(import.meta.dirname, "../..");
const matches = (lines, name) => expect(`${[lines].flat().join("\n")}\n`).toMatchFileSnapshot(`snapshots/${name}`);

function typesOf(entry) {
  const folder = temporaryDirectory();
  const compilerOptions = { module: "nodenext", target: "es2023", strict: true, skipLibCheck: true, types: ["node"] };
  const configObject = {
    projectFolder: ROOT,
    mainEntryPointFilePath: join(ROOT, entry),
    compiler: { overrideTsconfig: { compilerOptions, files: [entry] } },
    apiReport: {
      enabled: true,
      includeForgottenExports: true,
      reportFileName: "types",
      reportFolder: folder,
      reportTempFolder: folder,
    },
    newlineKind: "lf",
  };
  const config = ExtractorConfig.prepare({ configObject, packageJsonFullPath: join(ROOT, "package.json") });
  Extractor.invoke(config, { localBuild: true, messageCallback: (message) => (message.handled = true) });
  const [, types] = readFileSync(join(folder, "types.api.md"), "utf8").split(/^```.*$/m);
  return types.split("\n").filter((line) => !/^\s*(\/\/|$)/.test(line));
}

test("the exported types, and all that they reach", async () => {
  const types = typesOf("dist/index.d.ts");
  await matches(types, "types.txt");
  // A user who installs the package has the declarations of no others.
  const packages = types.flatMap((line) => /^import .* from '(.*)'/.exec(line)?.[1] ?? []);
  expect(packages.filter((name) => !/^(zod|node:.*)$/.test(name))).toEqual([]);
});

test("the entry points", async () => {
  const { exports, bin } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  const namesIn = (file) => {
    const declared = readFileSync(join(ROOT, file.replace(/\.js$/, ".d.ts")), "utf8");
    return [...declared.matchAll(/^export (?:type )?\{([^}]*)\}/gm)]
      .flatMap(([, list]) => list.match(/\w+(?=\s*(?:,|$))/g))
      .sort();
  };
  const modules = Object.entries(exports).filter(([, file]) => file.endsWith(".js"));
  const lines = modules.flatMap(([entry, file]) => namesIn(file).map((name) => `${entry} ${name}`));
  await matches([...Object.keys(bin), ...Object.keys(exports), ...lines], "entry-points.txt");
});

function* usageOf(command, path) {
  const operands = command.registeredArguments.map((each) => {
    const name = each.name() + (each.variadic ? "..." : "");
    return each.required ? `<${name}>` : `[${name}]`;
  });
  yield [path, ...operands].join(" ");
  for (const { flags, mandatory, argChoices, defaultValue, envVar } of command.options) {
    const traits = JSON.stringify({
      required: mandatory || undefined,
      choices: argChoices,
      default: defaultValue,
      env: envVar,
    });
    yield `${path} ${flags} ${traits}`.replace(/ \{\}$/, "");
  }
  for (const each of command.commands) yield* usageOf(each, `${path} ${each.name()}`);
}

test("the commands and their flags", async () => {
  await matches([...usageOf(await commandLine(), "oadr")], "commands.txt");
});

function* keysOf(
  { properties = {}, required = [], items, anyOf = [], additionalProperties: values, $schema: _, ...own },
  path,
) {
  yield `${path} ${JSON.stringify(own)}`;
  for (const [key, each] of Object.entries(properties))
    yield* keysOf(each, `${path}.${key}${required.includes(key) ? "" : "?"}`);
  if (items) yield* keysOf(items, `${path}[]`);
  if (typeof values === "object") yield* keysOf(values, `${path}.*`);
  for (const each of anyOf) yield* keysOf(each, path);
}

test("the keys of each file that people write", async () => {
  const files = {
    "oadr.json": configSchema,
    "ven.json": settings,
    device: deviceFile,
    programme: programDefinition,
    tariff: tariffInput,
    "lab VEN": DECLARATIONS.VEN,
    "lab VTN": DECLARATIONS.VTN,
  };
  const described = (schema) => z.toJSONSchema(schema, { io: "input", unrepresentable: "any" });
  await matches(
    Object.entries(files).flatMap(([name, schema]) => [...keysOf(described(schema), `${name}: `)]),
    "keys.txt",
  );
});

test("the OpenAPI document", async () => {
  await matches(JSON.stringify(openApiDocument(operationsOf({})), null, 1), "openapi.json");
});

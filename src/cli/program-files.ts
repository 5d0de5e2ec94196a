// The files that the programme commands read.

import { existsSync } from "node:fs";
import { programTemplates } from "../api/program-templates.js";
import { OadrError } from "../protocol/errors.js";
import { parseJson } from "../store/files/json-file.js";
import { fromFile } from "../store/files/named-file.js";
import { noSuch } from "../vtn/names.js";
import type { ProgramInput } from "../vtn/programs/definition.js";

export function readObjectFile(file: string): Promise<object> {
  return fromFile(file, (bytes) => {
    const json = parseJson(bytes);
    if (typeof json === "object" && json !== null && !Array.isArray(json)) return json;
    throw new Error("expected a JSON object.");
  });
}

/** Puts the file's name before what the VTN finds wrong with its fields. */
export function inFile<T>(file: string | undefined, call: Promise<T>): Promise<T> {
  return call.catch((error: unknown) => {
    if (file === undefined || !(error instanceof OadrError) || error.code !== "invalid" || error.fields.length === 0)
      throw error;
    throw new OadrError(
      "invalid",
      error.fields.map(({ field, message }) => `${file}: ${field}: ${message}`).join("\n"),
    );
  });
}

export async function templateNamed(name: string): Promise<ProgramInput> {
  const templates = await programTemplates();
  const found = templates.find((each) => each.name === name);
  if (found) return found;
  const names = templates.map((each) => each.name);
  throw noSuch("template", name, names, "oadr program template");
}

/** A template's name has no dot and no slash. */
export const isFile = (source: string): boolean => /[./\\]/.test(source) || existsSync(source);

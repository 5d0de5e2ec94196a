// The programmes that come with the package, as their files have them.
import { readdir, readFile } from "node:fs/promises";
import type { ProgramInput } from "../vtn/programs/definition.js";

const FOLDER = new URL("../../programs/", import.meta.url);

export async function programTemplates(): Promise<ProgramInput[]> {
  const files = (await readdir(FOLDER)).filter((file) => file.endsWith(".json")).sort();
  return Promise.all(files.map(async (file) => JSON.parse(await readFile(new URL(file, FOLDER), "utf8"))));
}

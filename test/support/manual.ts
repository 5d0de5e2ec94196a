import { readFileSync } from "node:fs";

const FENCED = /^( *)(`{3,})(\S*)[^\n]*\n([\s\S]*?)^ *\2`* *$/gm;

/** The fenced blocks in one language of a Markdown page, which is named by its path from the project's root. */
export function codeBlocks(page: string, language: string): string[] {
  const text = readFileSync(new URL(`../../${page}`, import.meta.url), "utf8").replaceAll("\r\n", "\n");
  return [...text.matchAll(FENCED)]
    .filter((block) => block[3] === language)
    .map(([, indent, , , code]) => code.replace(new RegExp(`^${indent}`, "gm"), ""));
}

// Takes a payload out of a saved <iq> or <message>.
import { SaxesParser } from "saxes";
import { decodeCharacters } from "../xml/characters.js";
import { XmlError } from "../xml/error.js";
import type { XmlElement } from "../xml/parse.js";
import { writeAttribute } from "../xml/write.js";

export const isStanza = ({ name, ns }: XmlElement): boolean =>
  (name === "iq" || name === "message") && (ns === "" || ns.startsWith("jabber:"));

/** The payload as a document of its own, on the lines that it has in the file. `bytes` are well-formed. */
export function payloadInStanza(bytes: Uint8Array, stanza: XmlElement): string {
  const { children } = stanza;
  const child =
    children.find(({ ns }) => ns.startsWith("http://openadr.org/")) ??
    children.find(({ name }) => name.startsWith("oadr"));
  if (child) return "\n".repeat(child.line - 1) + cutOut(decodeCharacters(bytes).text, children.indexOf(child));
  // Some products send it as text in a chat message.
  const body = children.find(({ name, text }) => name === "body" && text.trimStart().startsWith("<"));
  if (body) return "\n".repeat(body.line - 1) + body.text;
  throw new XmlError(`The <${stanza.name}> holds no OpenADR payload.`, { line: stanza.line });
}

/** A signature is over the text as it was written, so the child only gains the namespaces that it inherited. */
function cutOut(text: string, index: number): string {
  const parser = new SaxesParser();
  const tags: { name: string; attributes: Record<string, string>; start: number; end?: number }[] = [];
  let depth = 0;
  // Space above the declaration is the one thing that this parser minds and the decoder does not.
  const source = text.trimStart();
  parser.on("opentag", ({ name, attributes }) => {
    if (++depth <= 2) tags.push({ name, attributes, start: source.lastIndexOf("<", parser.position - 1) });
  });
  parser.on("closetag", () => {
    if (depth-- === 2) Object.assign(tags.at(-1) ?? {}, { end: parser.position });
  });
  parser.write(source).close();
  const [stanza, child] = [tags[0], tags[index + 1]];
  if (!stanza || !child) throw new XmlError("The stanza holds no OpenADR payload.");
  const own = source.slice(child.start, child.end);
  const isNeeded = (name: string): boolean =>
    name === "xmlns"
      ? stanza.name.includes(":")
      : name.startsWith("xmlns:") && own.includes(`${name.slice("xmlns:".length)}:`);
  const inherited = Object.entries(stanza.attributes)
    .filter(([name]) => !(name in child.attributes) && isNeeded(name))
    .map(([name, uri]) => writeAttribute(name, uri));
  const afterName = "<".length + child.name.length;
  return own.slice(0, afterName) + inherited.join("") + own.slice(afterName);
}

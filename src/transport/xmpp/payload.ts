import type { Element } from "ltx";
import { writeAttribute } from "../../xml/write.js";
import type { Stanza } from "./stanza.js";

/** A stanza's payload as a document of its own. It is changed only to take in namespaces that it inherited. */
export function payloadOf(stanza: Stanza): Uint8Array | undefined {
  const children = stanza.getChildElements();
  // A message may have a thread or a server's stamp beside its payload.
  const own = children.findIndex(isOpenAdr);
  const index = Math.max(0, own < 0 && stanza.is("message") ? children.findIndex(isBody) : own);
  const [child, span] = [children[index], stanza.spans[index]];
  if (!child || !span) return undefined;
  const { content } = stanza;
  const [start, end] = children.length === 1 ? [0, content.length] : span;
  const afterName = span[0] + "<".length + child.name.length;
  return Buffer.from(content.slice(start, afterName) + inherited(stanza, child) + content.slice(afterName, end));
}

function isOpenAdr(child: Element): boolean {
  return child.getNS()?.startsWith("http://openadr.org/") ?? false;
}

function isBody(child: Element): boolean {
  return child.name === "body" && (child.getNS()?.startsWith("jabber:") ?? true);
}

function inherited(stanza: Stanza, child: Element): string {
  const isNeeded = (name: string): boolean => {
    // Under a prefixed stanza, the default namespace may be the payload's.
    if (name === "xmlns") return stanza.name.includes(":");
    const prefix = /^xmlns:(?!stream$|xml$)(.+)/.exec(name)?.[1];
    return prefix !== undefined && stanza.content.includes(`${prefix}:`);
  };
  return Object.entries({ ...stanza.parent?.attrs, ...stanza.attrs })
    .filter(([name]) => !(name in child.attrs) && isNeeded(name))
    .map(([name, uri]) => writeAttribute(name, String(uri)))
    .join("");
}

// Nearly all that a VTN reads is one shape of IQ, as our server module writes it: a relay that is empty or holds
// base64. A pattern reads that in a fraction of an XML parser's time. Any other text is left to the parser.
import { Element } from "ltx";
import { RELAY, Stanza } from "./stanza.js";

/** Printable ASCII that stands for itself. */
const VALUE = "'([ -%(-;=?-~]*)'";
const START = new RegExp(
  `(<iq from=${VALUE} to=${VALUE} id=${VALUE} type=${VALUE}>)<relay xmlns='${RELAY}' sha256=${VALUE}(?: lease=${VALUE})?(/?)>`,
  "y",
);
const END = "</iq>";

/** The stanza that starts at `at`, and where it ends. "unfinished" where more text may still make it one. */
export function usualStanzaAt(text: string, at: number): { stanza: Stanza; end: number } | "unfinished" | undefined {
  START.lastIndex = at;
  const match = START.exec(text);
  if (!match) return undefined;
  const [, startTag = "", from, to, id, type, sha256, lease, isEmpty] = match;
  const inside = START.lastIndex;
  const closing = isEmpty ? END : `</relay>${END}`;
  const insideEnd = isEmpty ? inside : text.indexOf("<", inside);
  if (insideEnd < 0 || text.length < insideEnd + closing.length) return "unfinished";
  const base64 = text.slice(inside, insideEnd);
  if (!text.startsWith(closing, insideEnd) || !/^[\w+/=]*$/.test(base64)) return undefined;

  const end = insideEnd + closing.length;
  const [stanza, relay] = [new Stanza("iq"), new Element("relay")];
  stanza.attrs = { from, to, id, type };
  relay.attrs = lease === undefined ? { xmlns: RELAY, sha256 } : { xmlns: RELAY, sha256, lease };
  if (base64) relay.children.push(base64);
  stanza.cnode(relay);
  stanza.content = text.slice(at + startTag.length, end - END.length);
  stanza.spans.push([0, stanza.content.length]);
  return { stanza, end };
}

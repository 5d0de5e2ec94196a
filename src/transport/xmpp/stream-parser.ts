import { EventEmitter } from "node:events";
import { Element } from "ltx";
import { SaxesParser, type SaxesTagPlain } from "saxes";
import { writeAttribute } from "../../xml/write.js";

/** Room for the largest payload in base64. */
const MAX_STANZA_CHARACTERS = 8 * 1024 * 1024;
/** Enough for errors, discovery and stream features. A payload's depths are left to its own decoder. */
const DEEPEST_ELEMENT = 4;

/** A stanza, and its content exactly as it was on the wire. */
export class Stanza extends Element {
  content = "";
}

/**
 * Takes the place of xmpp.js's parser, which drops text after CDATA, accepts malformed XML, and cannot give back
 * a payload's own bytes.
 */
export class StreamParser extends EventEmitter {
  private readonly parser = new SaxesParser({ xmlns: false });
  private readonly open: Element[] = [];
  private depth = 0;
  /** The stream from `bufferStart`, which is where the last stanza ended. */
  private buffer = "";
  private bufferStart = 0;
  private contentStart = 0;
  private failed = false;

  constructor() {
    super();
    const addText = (text: string): void => {
      if (this.depth > 1 && this.depth === this.open.length) this.open.at(-1)?.t(text);
    };
    this.parser.on("text", addText);
    this.parser.on("cdata", addText);
    this.parser.on("opentag", (tag) => this.openTag(tag));
    this.parser.on("closetag", (tag) => this.closeTag(tag));
    this.parser.on("doctype", () => this.fail("it has a DOCTYPE"));
    this.parser.on("error", (error) => this.fail(error.message));
  }

  write(text: string): void {
    if (this.failed) return;
    this.buffer += text;
    this.parser.write(text);
    if (this.buffer.length > MAX_STANZA_CHARACTERS) this.fail("a stanza is larger than 8 MiB");
  }

  private openTag({ name, attributes }: SaxesTagPlain): void {
    if (++this.depth > DEEPEST_ELEMENT || this.failed) return;
    const parent = this.open.at(-1);
    const element = this.depth === 2 ? new Stanza(name, attributes) : new Element(name, attributes);
    this.open.push(element);
    if (!parent) this.emit("start", element);
    else if (this.depth > 2) parent.cnode(element);
    else {
      element.parent = parent;
      this.contentStart = this.parser.position;
    }
  }

  private closeTag(tag: SaxesTagPlain): void {
    if (this.depth-- > DEEPEST_ELEMENT || this.failed) return;
    const element = this.open.pop();
    if (this.depth === 0) this.emit("end", element);
    if (!(element instanceof Stanza)) return;
    const end = this.parser.position - this.bufferStart;
    if (!tag.isSelfClosing) {
      element.content = this.buffer.slice(this.contentStart - this.bufferStart, this.buffer.lastIndexOf("<", end - 1));
    }
    this.buffer = this.buffer.slice(end);
    this.bufferStart += end;
    this.emit("element", element);
  }

  private fail(reason: string): void {
    if (this.failed) return;
    this.failed = true;
    this.emit("error", new Error(`The XMPP stream is refused: ${reason}`));
  }
}

/** A stanza's payload as a document of its own. It is changed only to take in prefixes that it inherited. */
export function payloadOf(stanza: Stanza): Uint8Array | undefined {
  const [child] = stanza.getChildElements();
  if (!child) return undefined;
  const inherited = Object.entries({ ...stanza.parent?.attrs, ...stanza.attrs })
    .filter(([name]) => name.startsWith("xmlns:") && name !== "xmlns:stream" && !(name in child.attrs))
    .map(([name, uri]) => writeAttribute(name, String(uri)));
  return Buffer.from(stanza.content.replace(`<${child.name}`, (start) => start + inherited.join("")));
}

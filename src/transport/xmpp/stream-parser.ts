import { EventEmitter } from "node:events";
import { Element } from "ltx";
import { SaxesParser, type SaxesTagPlain } from "saxes";
import { detach } from "../../xml/strings.js";
import { Stanza } from "./stanza.js";
import { usualStanzaAt } from "./usual-stanza.js";

/** Room for the largest payload in base64. */
export const LARGEST_STANZA = 8 * 1024 * 1024;
/** Enough for errors, discovery and stream features. A payload's depths are left to its own decoder. */
const DEEPEST_ELEMENT = 4;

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
  private childStartTagEnd = 0;
  /** For each child of the open stanza, where its start tag ends and where it ends. */
  private readonly childEnds: [startTag: number, element: number][] = [];
  /** The beginning of a usual stanza, which saxes has not been given. */
  private held = "";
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

  write(piece: string): void {
    const text = this.held + piece;
    this.held = "";
    for (let at = 0; at < text.length && !this.failed; ) {
      const isBetweenStanzas = this.depth === 1 && this.buffer === "";
      const usual = isBetweenStanzas ? usualStanzaAt(text, at) : undefined;
      if (usual === "unfinished") {
        this.held = text.slice(at);
        break;
      }
      at = usual ? this.take(usual) : this.parse(text, at);
    }
    if (this.buffer.length + this.held.length > LARGEST_STANZA) this.fail("a stanza is larger than 8 MiB");
  }

  private take({ stanza, end }: { stanza: Stanza; end: number }): number {
    stanza.parent = this.open[0] ?? null;
    this.emit("element", stanza);
    return end;
  }

  /** Gives saxes the text up to where a usual stanza may follow, and returns that position. */
  private parse(text: string, at: number): number {
    const next = text.indexOf("<iq from=", at + 1);
    const part = text.slice(at, next < 0 ? undefined : next);
    this.buffer += part;
    this.parser.write(part);
    return at + part.length;
  }

  private openTag({ name, attributes }: SaxesTagPlain): void {
    if (++this.depth > DEEPEST_ELEMENT || this.failed) return;
    const parent = this.open.at(-1);
    // A JID or a fingerprint that is kept must not keep all that was read with it.
    for (const key in attributes) attributes[key] = detach(attributes[key] ?? "");
    const element = this.depth === 2 ? new Stanza(name, attributes) : new Element(name, attributes);
    this.open.push(element);
    if (this.depth === 3) this.childStartTagEnd = this.parser.position;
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
    if (this.depth === 2) this.childEnds.push([this.childStartTagEnd, this.parser.position]);
    if (!(element instanceof Stanza)) return;
    const end = this.parser.position - this.bufferStart;
    if (!tag.isSelfClosing) {
      element.content = this.buffer.slice(this.contentStart - this.bufferStart, this.buffer.lastIndexOf("<", end - 1));
    }
    for (const [startTagEnd, childEnd] of this.childEnds.splice(0)) {
      const start = element.content.lastIndexOf("<", startTagEnd - this.contentStart - 1);
      element.spans.push([start, childEnd - this.contentStart]);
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

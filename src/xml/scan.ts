// Reads the plain XML that real payloads are: UTF-8, ASCII tags, and text with the five named entities.
// It judges nothing. At anything else, well-formed or not, it gives up, and saxes reads the whole document.
import { type Context, type Tag, tagIn, topContext } from "./known-tags.js";
import { SHORTEST_VIEW } from "./strings.js";
import { MAX_DEPTH, type XmlElement } from "./tree.js";

const TAB = 0x09;
const LINE_FEED = 0x0a;
const RETURN = 0x0d;
const SPACE = 0x20;
const AMPERSAND = 0x26;
const SLASH = 0x2f;
const LESS_THAN = 0x3c;
const GREATER_THAN = 0x3e;
const QUESTION_MARK = 0x3f;
const LAST_ASCII = 0x7f;

const DECLARATION = /^<\?xml version=(["'])1\.0\1(?: encoding=\1(?:UTF|utf)-8\1)?(?: standalone=\1(?:yes|no)\1)? ?\?>/;
/** U+FFFD is what invalid UTF-8, or half of a surrogate pair, has turned into. */
const UNUSUAL_IN_TEXT = /[\uFFFD-\uFFFF]|]]>|&(?!(?:amp|lt|gt|quot|apos);)/;
const ESCAPED = /&\w+;|\r\n/g;
const UNESCAPED: Record<string, string> = {
  "&amp;": "&",
  "&lt;": "<",
  "&gt;": ">",
  "&quot;": '"',
  "&apos;": "'",
  "\r\n": "\n",
};

/** The tree that saxes would give, or undefined. */
export function scanPlain(bytes: Uint8Array, levelsAbove: number): XmlElement | undefined {
  const buffer = Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  return new Scanner(buffer).document(levelsAbove);
}

class Scanner {
  private readonly view: DataView;
  /** One character for each byte. */
  private readonly source: string;
  private at = 0;
  private line = 1;

  constructor(private readonly bytes: Buffer) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.source = bytes.toString("latin1");
  }

  document(levelsAbove: number): XmlElement | undefined {
    if (this.bytes[1] === QUESTION_MARK) this.at = DECLARATION.exec(this.source)?.[0].length ?? 0;
    this.skipSpace();
    const context = topContext();
    const tag = this.bytes[this.at] === LESS_THAN ? this.startTag(context, context.first) : undefined;
    if (!tag) return undefined;
    context.first = tag;
    const root = this.element(tag, undefined, levelsAbove + 1);
    this.skipSpace();
    return this.at === this.bytes.length ? root : undefined;
  }

  private startTag(context: Context, likely: Tag | undefined): Tag | undefined {
    const { at, source } = this;
    if (likely?.start.isAt(this.view, source.length, at)) return likely;
    return tagIn(context, source.slice(at, source.indexOf(">", at) + 1));
  }

  /** Reads from the start of `tag` to the end of its element. */
  private element(tag: Tag, parent: XmlElement | undefined, depth: number): XmlElement | undefined {
    if (depth > MAX_DEPTH) return undefined;
    const { ns, name, attributes, inside, end } = tag;
    const { bytes, line } = this;
    this.at += tag.start.length;
    this.line += tag.lineBreaks;
    const text = end ? this.text(true) : "";
    if (text === undefined) return undefined;
    const element: XmlElement = { ns, name, attributes, children: [], text, tail: "", parent, line };
    if (!end) return element;

    let previous: Tag | undefined;
    while (bytes[this.at + 1] !== SLASH) {
      const childTag = this.startTag(inside, previous ? previous.next : inside.first);
      if (!childTag) return undefined;
      if (previous) previous.next = childTag;
      else inside.first = childTag;
      const child = this.element(childTag, element, depth + 1);
      const tail = child && this.text(false);
      if (!child || tail === undefined) return undefined;
      child.tail = tail;
      // Most elements have one child, and a first push would make room for seventeen.
      if (previous) element.children.push(child);
      else element.children = [child];
      previous = childTag;
    }
    if (!end.isAt(this.view, this.source.length, this.at)) return undefined;
    this.at += end.length;
    return element;
  }

  /** Reads up to the next "<". */
  private text(isFirst: boolean): string | undefined {
    return this.bytes[this.at] === LESS_THAN ? "" : this.characters(isFirst);
  }

  private characters(isFirst: boolean): string | undefined {
    const { bytes } = this;
    // Dropping the CR of a leading CRLF is all that most indentation needs.
    if (bytes[this.at] === RETURN && bytes[this.at + 1] === LINE_FEED) this.at++;
    const start = this.at;
    let at = start;
    let verbatim = true;
    for (let byte = bytes[at] ?? 0; byte !== LESS_THAN; byte = bytes[++at] ?? 0) {
      if (byte > SPACE) {
        if (byte === AMPERSAND || byte === GREATER_THAN || byte > LAST_ASCII) verbatim = false;
      } else if (byte === LINE_FEED) this.line++;
      else if (byte === RETURN && bytes[at + 1] === LINE_FEED) verbatim = false;
      else if (byte !== SPACE && byte !== TAB) return undefined;
    }
    this.at = at;
    if (!verbatim) return unescaped(bytes.toString("utf8", start, at));
    // The text of an element with no children is copied, so that keeping the value does not keep the document.
    const isLeaf = isFirst && bytes[at + 1] === SLASH;
    return isLeaf && at - start >= SHORTEST_VIEW ? bytes.toString("latin1", start, at) : this.source.slice(start, at);
  }

  private skipSpace(): void {
    const { bytes } = this;
    for (; this.at < bytes.length; this.at++) {
      const byte = bytes[this.at];
      if (byte === LINE_FEED) this.line++;
      else if (byte !== SPACE && byte !== TAB && (byte !== RETURN || bytes[this.at + 1] !== LINE_FEED)) return;
    }
  }
}

function unescaped(text: string): string | undefined {
  return UNUSUAL_IN_TEXT.test(text) ? undefined : text.replace(ESCAPED, (escaped) => UNESCAPED[escaped] ?? escaped);
}

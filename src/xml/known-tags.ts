// Peers write the same few start tags in the same order, so each is read once and then only recognised.
// What is remembered changes how fast a document is read, and never what it is read as.
import { detach, intern } from "./strings.js";
import { attributeOf, MAX_NAMESPACE_LENGTH, XMLNS, type XmlAttribute } from "./tree.js";

const XML = "http://www.w3.org/XML/1998/namespace";

const SPACE = "[ \\t\\r\\n]";
const NAME = "[A-Za-z_][\\w.-]*";
const QUALIFIED_NAME = `(?:(${NAME}):)?(${NAME})`;
const TAG_START = new RegExp(`^<${QUALIFIED_NAME}`);
const ATTRIBUTE = new RegExp(`${SPACE}+${QUALIFIED_NAME}=(?:"([^"]*)"|'([^']*)')`, "y");
const TAG_END = new RegExp(`^${SPACE}*/?>$`);
const UNUSUAL_IN_VALUE = /[^ -~]|[<&]/;

const MAX_TAG_LENGTH = 4096;
/** A peer chooses the tags, so the memory that they take is bounded. The sizes are estimates, in bytes. */
const MAX_MEMORY = 4 * 1024 * 1024;
const MEMORY_PER_TAG = 768;
const MEMORY_PER_CHARACTER = 16;

/** ASCII text that is compared four bytes at a time. */
export class Literal {
  readonly length: number;
  private readonly words: number[] = [];

  constructor(text: string) {
    this.length = text.length;
    // The last word overlaps the one before, so that it ends where the text does.
    for (let at = 0; at < text.length && text.length >= 4; at += 4) {
      const from = Math.min(at, text.length - 4);
      let word = 0;
      for (let index = 3; index >= 0; index--) word = (word << 8) | text.charCodeAt(from + index);
      this.words.push(word);
    }
  }

  /** Always false for text that is shorter than a word. */
  isAt(view: DataView, size: number, start: number): boolean {
    const { words, length } = this;
    if (length < 4 || start + length > size) return false;
    const last = words.length - 1;
    for (let index = 0; index < last; index++) {
      if (view.getInt32(start + 4 * index, true) !== words[index]) return false;
    }
    return view.getInt32(start + length - 4, true) === words[last];
  }
}

/** The inside of an element: the prefixes that are bound there, and the tags that have been seen there. */
export interface Context {
  readonly outer: Context | undefined;
  readonly declared: ReadonlyMap<string, string> | undefined;
  tags: Map<string, Tag> | undefined;
  /** The tag that came first last time. */
  first: Tag | undefined;
}

export interface Tag {
  readonly ns: string;
  readonly name: string;
  readonly attributes: readonly XmlAttribute[];
  readonly start: Literal;
  /** Undefined for a tag that closes itself. */
  readonly end: Literal | undefined;
  readonly lineBreaks: number;
  readonly inside: Context;
  /** The sibling that followed last time. */
  next: Tag | undefined;
}

interface WrittenAttribute {
  prefix: string;
  name: string;
  value: string;
}

const newContext = (outer?: Context, declared?: Context["declared"]): Context => ({
  outer,
  declared,
  tags: undefined,
  first: undefined,
});

let top = newContext();
let memory = 0;

/** Where a document's root stands. Once the memory is full, everything is forgotten and learned again. */
export function topContext(): Context {
  if (memory > MAX_MEMORY) {
    top = newContext();
    memory = 0;
  }
  return top;
}

/** The start tag that `text` is, from "<" to ">". Undefined if it is not plain, or if there is no room for it. */
export function tagIn(context: Context, text: string): Tag | undefined {
  if (text.length > MAX_TAG_LENGTH) return undefined;
  const known = context.tags?.get(text);
  if (known || memory > MAX_MEMORY) return known;
  const own = detach(text);
  const tag = readTag(context, own);
  if (!tag) return undefined;
  memory += MEMORY_PER_TAG + MEMORY_PER_CHARACTER * text.length;
  context.tags ??= new Map();
  context.tags.set(own, tag);
  return tag;
}

function readTag(context: Context, text: string): Tag | undefined {
  const [opening, prefix = "", name = ""] = TAG_START.exec(text) ?? [];
  const written = opening && readAttributes(text, opening.length);
  const declared = written && declarationsIn(written);
  if (!declared) return undefined;
  // An attribute's value may be new in each document, which is no reason to learn the content again.
  const bare = declared.size === 0 && written.length > 0 ? tagIn(context, `${opening}>`) : undefined;
  const inside = bare?.inside ?? newContext(context, declared.size > 0 ? declared : undefined);
  const ns = resolve(inside, prefix) ?? (prefix ? undefined : "");
  const attributes = resolveAttributes(inside, written);
  if (ns === undefined || !attributes) return undefined;
  return {
    ns,
    name: intern(name),
    attributes,
    start: new Literal(text),
    end: text.endsWith("/>") ? undefined : new Literal(`</${opening.slice(1)}>`),
    lineBreaks: text.match(/\r\n?|\n/g)?.length ?? 0,
    inside,
    next: undefined,
  };
}

function readAttributes(text: string, start: number): WrittenAttribute[] | undefined {
  const written: WrittenAttribute[] = [];
  let end = start;
  ATTRIBUTE.lastIndex = start;
  for (let match = ATTRIBUTE.exec(text); match; match = ATTRIBUTE.exec(text)) {
    const value = match[3] ?? match[4] ?? "";
    if (UNUSUAL_IN_VALUE.test(value)) return undefined;
    written.push({ prefix: match[1] ?? "", name: match[2] ?? "", value });
    end = ATTRIBUTE.lastIndex;
  }
  return TAG_END.test(text.slice(end)) ? written : undefined;
}

const isDeclaration = ({ prefix, name }: WrittenAttribute): boolean => (prefix || name) === "xmlns";

/** The reserved prefixes are never bound here, so a name that uses one is not plain. */
function declarationsIn(written: readonly WrittenAttribute[]): Map<string, string> | undefined {
  const declared = new Map<string, string>();
  for (const { prefix, name, value } of written.filter(isDeclaration)) {
    const bound = prefix && name;
    if (bound === "xml" || bound === "xmlns" || value === XML || value === XMLNS || declared.has(bound))
      return undefined;
    if (value.length > MAX_NAMESPACE_LENGTH || value.includes(" ") || (bound && !value)) return undefined;
    declared.set(bound, intern(value));
  }
  return declared;
}

function resolveAttributes(context: Context, written: readonly WrittenAttribute[]): XmlAttribute[] | undefined {
  const attributes: XmlAttribute[] = [];
  const seen = new Set<string>();
  for (const { prefix, name, value } of written.filter((attribute) => !isDeclaration(attribute))) {
    const ns = prefix && resolve(context, prefix);
    if (ns === undefined || seen.has(`${name} ${ns}`)) return undefined;
    seen.add(`${name} ${ns}`);
    const attribute = attributeOf(ns, intern(name), detach(value), (typePrefix) => resolve(context, typePrefix));
    if ("valueNs" in attribute && attribute.valueNs === undefined && value.includes(":")) return undefined;
    attributes.push(attribute);
  }
  return attributes;
}

function resolve(context: Context, prefix: string): string | undefined {
  for (let at: Context | undefined = context; at; at = at.outer) {
    const ns = at.declared?.get(prefix);
    if (ns !== undefined) return ns;
  }
  return undefined;
}

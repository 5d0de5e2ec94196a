// Walks ASN.1 in place. The libraries build a tree first, which takes minutes for a long revocation list,
// and they encode a part anew where a signature or a fingerprint needs its very bytes.

export const TAG = {
  boolean: 0x01,
  integer: 0x02,
  bitString: 0x03,
  octetString: 0x04,
  oid: 0x06,
  utf8String: 0x0c,
  utcTime: 0x17,
  generalizedTime: 0x18,
  bmpString: 0x1e,
  sequence: 0x30,
  /** Add n for a constructed [n]. */
  context: 0xa0,
} as const;

const CONSTRUCTED = 0x20;
const INDEFINITE = 0x80;
const DEEPEST = 32;

export class MalformedDer extends Error {
  constructor() {
    super("The ASN.1 is damaged or cut short.");
  }
}

export class DerElement {
  readonly tag: number;
  private readonly contentStart: number;
  private readonly contentEnd: number;
  private readonly end: number;

  /** The element at `start`. It may have BER's indefinite length, as PKCS#7 and PKCS#12 from Java do. */
  constructor(
    private readonly source: Buffer,
    private readonly start = 0,
    limit = source.length,
    private readonly depth = 0,
  ) {
    if (start + 2 > limit || depth > DEEPEST) throw new MalformedDer();
    this.tag = source.readUInt8(start);
    const first = source.readUInt8(start + 1);
    const lengthBytes = Math.max(first - INDEFINITE, 0);
    this.contentStart = start + 2 + lengthBytes;
    if (lengthBytes > 4 || this.contentStart > limit) throw new MalformedDer();
    if (first === INDEFINITE) {
      let at = this.contentStart;
      while (source[at] !== 0) at = new DerElement(source, at, limit, depth + 1).end;
      this.contentEnd = at;
      this.end = at + 2;
    } else {
      this.contentEnd = this.contentStart + (lengthBytes ? source.readUIntBE(start + 2, lengthBytes) : first);
      this.end = this.contentEnd;
    }
    if (this.end > limit) throw new MalformedDer();
  }

  /** With its tag and length. */
  get bytes(): Buffer {
    return this.source.subarray(this.start, this.end);
  }

  get content(): Buffer {
    return this.source.subarray(this.contentStart, this.contentEnd);
  }

  get hex(): string {
    return this.source.toString("hex", this.contentStart, this.contentEnd);
  }

  /** An OCTET STRING's value, which BER may give in pieces. */
  get octets(): Buffer {
    return this.tag & CONSTRUCTED ? Buffer.concat(this.children().map(({ octets }) => octets)) : this.content;
  }

  get integer(): number {
    if (this.tag !== TAG.integer || this.contentEnd === this.contentStart) throw new MalformedDer();
    return Number.parseInt(this.hex, 16);
  }

  get oid(): string {
    if (this.tag !== TAG.oid) throw new MalformedDer();
    let [text, arc] = ["", 0];
    for (let at = this.contentStart; at < this.contentEnd; at++) {
      const byte = this.source.readUInt8(at);
      arc = arc * 128 + (byte & 0x7f);
      if (byte & 0x80) continue;
      // The first number holds two arcs.
      const top = Math.min(Math.floor(arc / 40), 2);
      text += text ? `.${arc}` : `${top}.${arc - top * 40}`;
      arc = 0;
    }
    return text;
  }

  children(): DerElement[] {
    if (!(this.tag & CONSTRUCTED)) throw new MalformedDer();
    const children: DerElement[] = [];
    for (let at = this.contentStart; at < this.contentEnd; ) {
      const child = new DerElement(this.source, at, this.contentEnd, this.depth + 1);
      children.push(child);
      at = child.end;
    }
    return children;
  }

  /** The child at each index in turn. */
  at(...path: number[]): DerElement {
    return path.reduce<DerElement>((parent, index) => present(parent.children()[index]), this);
  }

  find(tag: number): DerElement | undefined {
    return this.children().find((child) => child.tag === tag);
  }

  /** The element that an OCTET STRING wraps. */
  unwrap(): DerElement {
    return new DerElement(this.octets);
  }
}

export function present(element: DerElement | undefined): DerElement {
  if (!element) throw new MalformedDer();
  return element;
}

/** Undefined if the bytes do not have the shape that `read` expects. */
export function ifWellFormed<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof MalformedDer) return undefined;
    throw error;
  }
}

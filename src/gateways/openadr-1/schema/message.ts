// What surrounds every payload. EPRI's schemas fix these names and namespaces.
import {
  ignored,
  optional,
  type Part,
  type SimpleType,
  sequence,
  type Type,
  UNQUALIFIED,
  type ValueOf,
} from "../../../xml/schema.js";
import { dateTimeText, enumeration, string, textType } from "../../../xml/simple-types.js";
import { Vocabulary } from "../../vocabulary.js";

export const BASE = "http://osgug.ucaiug.org/ns/2010/06/wsoadr";

const m = new Vocabulary("m", `${BASE}/schema/message`);
const h = new Vocabulary("h", "http://osgug.ucaiug.org/2010/06/schema/header");
const r = new Vocabulary("r", "http://osgug.ucaiug.org/2010/06/schema/reply");

export const MESSAGES: string = m.namespace.uri;

export const vocabularyOf = (noun: string): Vocabulary => new Vocabulary("p", `${BASE}/${noun}`);

/** An empty name must not pass for an absent one, which may mean "all". It is no token, since its inner spaces count. */
export const identifier: SimpleType<string> = textType(
  "a name",
  "string",
  (text) => text !== "" && text === text.trim(),
);

const header = sequence(
  ...h.each(string, "ID", "referenceID", "application"),
  h.maybe("creationDateTime", dateTimeText),
  ...h.each(string, "noun", "receiver", "reconciliationIndicator", "revision", "sender", "testDataIndicator"),
  h.maybe("timeDate", dateTimeText),
  h.maybe("verb", string),
);

export type Header = ValueOf<typeof header>;

export interface Message<Payload> {
  Header: Header;
  Payload?: Payload;
}

export function messageOf<Payload>(operation: string, payload: Type<Payload>): Part<string, Message<Payload>, false> {
  return m.root(
    operation,
    sequence(
      UNQUALIFIED.local("Header", header),
      optional(UNQUALIFIED.local("Reply", ignored)),
      optional(UNQUALIFIED.local("Payload", payload)),
    ),
  );
}

/** As much of it as we write. */
export const REPLY = r.root(
  "Reply",
  sequence(
    r.maybe("creationTime", dateTimeText),
    r.maybe("description", string),
    r.many("ID", string),
    r.maybe("replyCode", string),
    r.one("result", string),
    r.maybe(
      "Error",
      sequence(
        r.one("code", string),
        r.maybe("details", string),
        r.maybe("level", enumeration("string", "INFORM", "WARNING", "FATAL", "CATASTROPHIC")),
        r.maybe("reason", string),
      ),
    ),
  ),
);

export type Reply = ValueOf<typeof REPLY>;

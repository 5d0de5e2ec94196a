import type { Element } from "ltx";
import { attribute, describeError } from "../../transport/xmpp/stanza.js";
import { shorten } from "../../xml/error.js";

/** A payload's kind and its codes, for a step's one line. It goes by the look of the text, since that may be broken. */
export function payloadSummary(text: string): string | undefined {
  const kind = /(?:<|&lt;)(?:[\w.-]+:)?(oadr(?!Payload\b|SignedObject\b)\w{1,60})/.exec(text)?.[1];
  const codes = new Set([...text.matchAll(/responseCode[^<>]{0,200}>(\d{3})</g)].map(([, code]) => code));
  return kind && [kind, ...[...codes].slice(0, 4)].join(" ");
}

export function stanzaSummary(stanza: Element, text: string): string {
  const name = stanza.getName();
  const children = stanza.getChildElements();
  const head = [name, attribute(stanza, "type") ?? attribute(stanza, "mechanism")].filter(Boolean).join(" ");
  const error = name === "error" || name === "failure" ? stanza : stanza.getChild("error");
  const nameOf = (child: Element): string =>
    child.is("query")
      ? (child.getNS()?.replace(/.*\//, "") ?? "query")
      : child.is("mechanisms")
        ? child
            .getChildElements()
            .map((each) => each.getText())
            .join(" ")
        : child.getName();
  const content = error ? describeError(error) : (payloadSummary(text) ?? children.map(nameOf).join(", "));
  return shorten(content ? `${head}: ${content}` : head, 160);
}

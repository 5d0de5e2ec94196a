// avob's carrier: a payload as text in the body of a chat message.
import { XmlError } from "../../../xml/error.js";
import { parseXml, type XmlElement } from "../../../xml/parse.js";
import { escapeText, writeSubtree } from "../../../xml/write.js";
import { element, type Stanza } from "../stanza.js";

/** The payload inside `content`, if that is a message's body. */
export function payloadInBody(stanza: Stanza, content: Uint8Array): Uint8Array | undefined {
  const root = stanza.is("message") ? rootOf(content) : undefined;
  return root?.name === "body" ? Buffer.from(root.text) : undefined;
}

/** avob takes an oadrPayload for a signed one, so any other loses its wrapper. */
export function bodyOf(payload: Uint8Array): Uint8Array {
  const root = rootOf(payload);
  const isUnsigned = root?.name === "oadrPayload" && root.children.length === 1;
  const bare = isUnsigned ? root.children[0]?.children[0] : undefined;
  return Buffer.from(element("body", {}, escapeText(bare ? writeSubtree(bare) : Buffer.from(payload).toString())));
}

function rootOf(bytes: Uint8Array): XmlElement | undefined {
  try {
    return parseXml(bytes).root;
  } catch (error) {
    if (error instanceof XmlError) return undefined;
    throw error;
  }
}

import { validateHeaderName, validateHeaderValue } from "node:http";
import { OadrError } from "../../protocol/errors.js";
import { quote } from "../../xml/error.js";

export interface Message {
  contentType: string;
  headers?: Record<string, string>;
  body: string;
  /** One line for the operator. */
  summary: string;
  /** For its gateway's `Permitted`. */
  permit?: string[];
}

/** Whether a message may still go out. One that may not is discarded, or is broken off if it is on its way. */
export type Permitted = (message: Message) => boolean;

/** They say where a request goes, who sends it and where it ends. */
const OWN_HEADERS = ["authorization", "connection", "content-length", "content-type", "host", "transfer-encoding"];

/** One that HTTP cannot carry would block its queue. */
export function checkMessage({ contentType, headers = {} }: Message): void {
  const own = Object.keys(headers).find((name) => OWN_HEADERS.includes(name.toLowerCase()));
  if (own) throw new OadrError("invalid", `The outbox sets the header ${own} itself.`);
  for (const [name, value] of Object.entries({ ...headers, "Content-Type": contentType })) {
    try {
      validateHeaderName(name);
      validateHeaderValue(name, value);
    } catch (cause) {
      throw new OadrError("invalid", `HTTP cannot carry the header ${quote(name)} as ${quote(value)}.`, { cause });
    }
  }
}

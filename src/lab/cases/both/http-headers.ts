import { quote } from "../../../xml/error.js";
import { shall } from "../../judge.js";
import type { HttpMessage } from "../../wire/http-message.js";

export function headerIn({ headers }: HttpMessage, name: string): string {
  const value = headers.get(name.toLowerCase());
  return value === undefined ? `no ${name}` : `${name}: ${quote(value)}`;
}

export function judgeLength(message: HttpMessage): void {
  shall(
    !message.headers.has("transfer-encoding"),
    "7.2.10.5",
    "a body that is not chunked",
    headerIn(message, "Transfer-Encoding"),
    message,
  );
  shall(message.headers.has("content-length"), "53", "a Content-Length", "none", message);
}

export function judgeType(message: HttpMessage): void {
  const [type, ...parameters] = (message.headers.get("content-type") ?? "")
    .toLowerCase()
    .split(";")
    .map((part) => part.trim());
  const charset = parameters.find((each) => each.startsWith("charset"));
  shall(
    type === "application/xml",
    "53",
    "the Content-Type application/xml",
    headerIn(message, "Content-Type"),
    message,
  );
  shall(
    !charset || /^charset="?utf-8"?$/.test(charset),
    "7.2.10.6",
    "no charset but utf-8",
    headerIn(message, "Content-Type"),
    message,
  );
}

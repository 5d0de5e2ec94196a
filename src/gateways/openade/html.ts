// Pages with no script, in which whatever is put in stays text.
import { createHash } from "node:crypto";
import { escapeText } from "../../xml/write.js";
import type { Answer } from "../https-port.js";

export class Markup {
  constructor(readonly text: string) {}
}

type Content = string | Markup | false | undefined | readonly Content[];

function written(content: Content): string {
  if (typeof content === "string") return escapeText(content).replaceAll('"', "&quot;");
  return content instanceof Markup ? content.text : content ? content.map(written).join("") : "";
}

export const html = (parts: TemplateStringsArray, ...contents: Content[]): Markup =>
  new Markup(parts.map((part, index) => part + written(contents[index])).join(""));

const STYLE = `
:root { color-scheme: light dark; font: 1.05rem/1.5 system-ui, sans-serif }
body { max-width: 36rem; margin: 0 auto; padding: 1rem; overflow-wrap: anywhere }
header { display: flex; gap: 1rem; justify-content: space-between; align-items: center; min-height: 3rem; font-weight: 600 }
h1 { font-size: 1.5rem; line-height: 1.25 }
h2 { font-size: 1.15rem; margin: 0.5rem 0 }
fieldset, section { border: 1px solid GrayText; border-radius: 0.4rem; margin: 1rem 0; padding: 0.5rem 1rem 0.75rem }
legend { font-weight: 600 }
label { display: block; padding: 0.25rem 0 }
button { font: inherit; padding: 0.4rem 1.25rem; margin-right: 0.5rem; white-space: nowrap }
[role=alert] { border-left: 0.3rem solid #c22; padding-left: 0.7rem }`;

const HEADERS = {
  // No form-action, since browsers apply it to wherever a third party's callback redirects.
  "content-security-policy": [
    "default-src 'none'",
    `style-src 'sha256-${createHash("sha256").update(STYLE).digest("base64")}'`,
    "img-src data:",
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ].join("; "),
  // With "no-referrer", a browser would hide a form's origin from us too.
  "referrer-policy": "same-origin",
};

export function page(status: number, title: string, header: Markup, content: Markup): Answer {
  const { text } = html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title><link rel="icon" href="data:,"><style>${new Markup(STYLE)}</style>
</head>
<body><header>${header}</header><main><h1>${title}</h1>${content}</main></body>
</html>`;
  return { status, type: "text/html; charset=utf-8", body: text, headers: HEADERS };
}

export const redirect = (location: string): Answer => ({
  status: 303,
  type: "text/plain",
  body: "",
  headers: { ...HEADERS, location },
});

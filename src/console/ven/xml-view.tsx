// XML, indented and coloured. The parsed document is only read, and never joins the page.
import type { ComponentChild, VNode } from "preact";

const escaped = (text: string): string => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

function linesOf(node: Node, indent: string): ComponentChild[] {
  if (!(node instanceof Element))
    return node instanceof Text && node.data.trim() ? [indent, escaped(node.data), "\n"] : [];
  const attributes = [...node.attributes].map(({ name, value }) => {
    const gap = name.startsWith("xmlns") ? `\n${indent}    ` : " ";
    return `${gap}${name}="${escaped(value).replaceAll('"', "&quot;")}"`;
  });
  const opening = (
    <span class="tag">
      {`<${node.tagName}`}
      <span class="muted">{attributes}</span>
      {node.hasChildNodes() ? ">" : "/>"}
    </span>
  );
  const closing = node.hasChildNodes() && <span class="tag">{`</${node.tagName}>`}</span>;
  const content =
    node.children.length === 0 ? (
      <b>{escaped(node.textContent ?? "")}</b>
    ) : (
      ["\n", [...node.childNodes].map((child) => linesOf(child, `${indent}  `)), indent]
    );
  return [indent, opening, content, closing, "\n"];
}

/** What was refused is shown as it came, so that the error's line number holds. */
export function XmlView({ xml, wasRefused }: { xml: string; wasRefused: boolean }): VNode {
  const parsed = wasRefused ? undefined : new DOMParser().parseFromString(xml, "application/xml");
  return <pre>{parsed && !parsed.querySelector("parsererror") ? linesOf(parsed.documentElement, "") : xml}</pre>;
}

import { XMLBuilder, XMLParser, XMLValidator } from "fast-xml-parser";
import type { Step } from "../results.js";

const AS_WRITTEN = {
  preserveOrder: true,
  ignoreAttributes: false,
  processEntities: false,
  cdataPropName: "#cdata",
  commentPropName: "#comment",
};
const parser = new XMLParser({ ...AS_WRITTEN, parseTagValue: false });
const builder = new XMLBuilder({ ...AS_WRITTEN, format: true, suppressEmptyNode: true });

/** The XML in a step, one element to a line. There is none for broken XML, whose fault the parser would mend. */
export function indentedXmlOf({ layer, text = "" }: Step): string | undefined {
  const xml = (layer === "http" ? text.replace(/^[^<].*?\r?\n\r?\n/s, "") : text).trim();
  if (!xml.startsWith("<") || xml.includes("<!DOCTYPE")) return undefined;
  try {
    if (XMLValidator.validate(xml) !== true) return undefined;
    const indented: string = builder.build(parser.parse(xml)).trim();
    return indented.includes("\n") && indented !== xml ? indented : undefined;
  } catch {
    // The parser refuses deep nesting and some names. The exact bytes are still shown.
    return undefined;
  }
}

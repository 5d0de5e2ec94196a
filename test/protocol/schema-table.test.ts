// Generators that are derived from the table cannot notice what it lacks, so this reads the XSDs themselves.
import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { catalogue } from "../../src/protocol/schema/namespaces.js";
import { oadrPayload } from "../../src/protocol/schema/payload.js";
import { parseXml, type XmlElement } from "../../src/xml/parse.js";
import type { Declaration, Part, Type } from "../../src/xml/schema.js";
import { requires } from "../support/requires.js";
import { hasSchemas, sharedPath } from "../support/xsd.js";

const attribute = (node: XmlElement, name: string) => node.attributes.find((given) => given.name === name)?.value;
const local = (name = "") => name.slice(name.indexOf(":") + 1);
const schemaOf = (node: XmlElement): XmlElement => (node.parent ? schemaOf(node.parent) : node);
const keyOf = (node: XmlElement) => `{${attribute(schemaOf(node), "targetNamespace")}}${attribute(node, "name")}`;

/** A declaration, and the place that uses it. */
interface Member {
  node: XmlElement;
  site: XmlElement;
}

/** Just enough of XML Schema to list what an element may hold. */
class Xsds {
  readonly globals: XmlElement[] = [];
  private readonly prefixes = new Map<XmlElement, Map<string | undefined, string | undefined>>();

  constructor(folder: string) {
    for (const file of readdirSync(folder).filter((name) => /^oadr_(?!atom|greenbutton|gml|xml\.).*xsd$/.test(name))) {
      const bytes = readFileSync(`${folder}/${file}`);
      const { root } = parseXml(bytes);
      const bindings = [...bytes.toString().matchAll(/xmlns:(\w+)="([^"]*)"/g)];
      this.prefixes.set(root, new Map(bindings.map(([, prefix, uri]) => [prefix, uri])));
      this.globals.push(...root.children);
    }
  }

  find(kind: RegExp, key: string): XmlElement | undefined {
    return this.globals.find(
      (node) => kind.test(node.name) && attribute(node, "name") === key.split("}")[1] && keyOf(node) === key,
    );
  }

  private follow(node: XmlElement, kind: RegExp, name: string): XmlElement | undefined {
    return this.find(kind, `{${this.prefixes.get(schemaOf(node))?.get(name.split(":")[0])}}${local(name)}`);
  }

  /** The element, attribute and enumeration declarations that make up a declaration's type. */
  members(node: XmlElement): Member[] {
    const inherits = node.name !== "restriction" || node.parent?.name !== "complexContent";
    const named = ["type", "memberTypes", ...(inherits ? ["base"] : [])].flatMap(
      (key) => attribute(node, key)?.split(" ") ?? [],
    );
    const types = named.flatMap((name) => this.follow(node, /Type$/, name) ?? []);
    return [...types, ...node.children].flatMap((child) => {
      if (!/^(element|attribute|enumeration)$/.test(child.name)) return this.members(child);
      const ref = attribute(child, "ref");
      const head = (ref && this.follow(child, /^(element|attribute)$/, ref)) || child;
      return this.withSubstitutes(head).map((node) => ({ node, site: child }));
    });
  }

  private withSubstitutes(head: XmlElement): XmlElement[] {
    const substitutes = this.globals.filter((node) => {
      const group = attribute(node, "substitutionGroup");
      return group && this.follow(node, /^element$/, group) === head;
    });
    // These two have abstract types, and are read as aliases with xsi:type.
    const abstract =
      attribute(head, "abstract") === "true" || /^(power|energy)Item$/.test(attribute(head, "name") ?? "");
    return [...(abstract ? [] : [head]), ...substitutes.flatMap((node) => this.withSubstitutes(node))];
  }
}

const UNEXAMINED = ["feed", "FeatureCollection", "DSAKeyValue", "PGPData", "SPKIData", "ECParameters"];
const nameOf = (node: XmlElement) => attribute(node, "name") ?? local(attribute(node, "ref"));
const occurs = (site: XmlElement, bound: string, value: string): boolean =>
  attribute(site, bound) === value ||
  (site.parent !== undefined && /^(sequence|choice)$/.test(site.parent.name) && occurs(site.parent, bound, value));
const isOptional = (site: XmlElement) =>
  site.name === "attribute" ? attribute(site, "use") !== "required" : occurs(site, "minOccurs", "0");
const checked = (type: Type): Type => (type.form === "carried" && type.check) || type;

describe.runIf(requires("schema table", "the official XSDs", hasSchemas))("the schema table", () => {
  const folder = sharedPath("schemas", "openadr-2.0b");

  test("gives each element the XSD's children in order and number, attributes and listed values [element order]", () => {
    const xsds = new Xsds(folder);
    const compared = new Set<XmlElement>();
    const compare = ({ name, type: declared }: Declaration, node: XmlElement | undefined) => {
      if (UNEXAMINED.includes(name)) return;
      if (!node) return expect.fail(`${name} is not in the XSDs.`);
      if (compared.has(node)) return;
      compared.add(node);
      const type = checked(declared);
      const members = xsds.members(node);
      const fields = members.filter(({ site }) => site.name !== "enumeration");
      const parts = type.form === "complex" ? [...type.particles, ...type.attributes] : [];
      const options = parts.flatMap((part) => part.options);
      expect(options.map((option) => option.name).sort(), name).toEqual(
        fields.map((field) => nameOf(field.node)).sort(),
      );
      let position = 0;
      for (const { node, site } of fields) {
        const named = (option: Declaration) => option.name === nameOf(node);
        const part = parts.find((candidate) => candidate.options.some(named)) as Part;
        const path = `${name}/${nameOf(node)}`;
        expect(part.optional, path).toBe(isOptional(site));
        expect(part.repeats, path).toBe(occurs(site, "maxOccurs", "unbounded"));
        if (!part.attribute) {
          expect(parts.indexOf(part), path).toBeGreaterThanOrEqual(position);
          position = parts.indexOf(part);
        }
        compare(part.options.find(named) as Declaration, node);
      }
      if (type.form !== "simple") return;

      const values = [attribute(node, "fixed"), ...members.map(({ site }) => attribute(site, "value"))];
      const listed = values.filter((value) => value !== undefined);
      expect(
        listed.filter((value) => type.format(value) !== value),
        name,
      ).toEqual([]);
      expect(listed, name).toEqual(expect.arrayContaining([...(type.names ?? [])]));
      expect(type.names !== undefined, name).toBe(listed.length > 0);
    };
    expect([...catalogue.values()]).toContain(oadrPayload.options[0]);
    for (const [key, declaration] of catalogue) compare(declaration, xsds.find(/^element$/, key));
    expect(compared.size).toBeGreaterThan(250);
  });

  test("lacks only the global elements that no payload has a place for", () => {
    const absent = new Xsds(folder).globals.filter((node) => node.name === "element" && !catalogue.has(keyOf(node)));
    const concrete = absent.filter((node) => attribute(node, "abstract") !== "true");
    expect(concrete.map(nameOf).sort()).toEqual(
      [
        ...["dtend", "interval", "numDataSources", "refID", "responses", "statusDateTime"],
        ...["SignalNameEnumerated", "optReasonEnumerated", "readingTypeEnumerated", "reportEnumerated"],
        ...["ISO3AlphaCurrencyCode", "energyItem", "powerItem"],
        // Inside ECParameters, which is carried unexamined.
        ...["GnB", "PnB", "Prime", "TnB"],
      ].sort(),
    );
  });
});

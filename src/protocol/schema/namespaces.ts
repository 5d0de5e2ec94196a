import { type Catalogue, Namespace } from "../../xml/schema.js";

export const catalogue: Catalogue = new Map();

const namespace = (prefix: string, uri: string): Namespace => new Namespace(prefix, uri, catalogue);

export const oadr = namespace("oadr", "http://openadr.org/oadr-2.0b/2012/07");
export const ei = namespace("ei", "http://docs.oasis-open.org/ns/energyinterop/201110");
export const pyld = namespace("pyld", "http://docs.oasis-open.org/ns/energyinterop/201110/payloads");
export const emix = namespace("emix", "http://docs.oasis-open.org/ns/emix/2011/06");
export const power = namespace("power", "http://docs.oasis-open.org/ns/emix/2011/06/power");
export const scale = namespace("scale", "http://docs.oasis-open.org/ns/emix/2011/06/siscale");
export const xcal = namespace("xcal", "urn:ietf:params:xml:ns:icalendar-2.0");
export const strm = namespace("strm", "urn:ietf:params:xml:ns:icalendar-2.0:stream");
export const gml = namespace("gml", "http://www.opengis.net/gml/3.2");
export const atom = namespace("atom", "http://www.w3.org/2005/Atom");
export const ds = namespace("ds", "http://www.w3.org/2000/09/xmldsig#");
export const dsig11 = namespace("dsig11", "http://www.w3.org/2009/xmldsig11#");
export const dsp = namespace("dsp", "http://openadr.org/oadr-2.0b/2012/07/xmldsig-properties");

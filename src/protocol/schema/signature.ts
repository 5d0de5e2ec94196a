// The shape of an XML signature, which is checked here and carried as text. Key formats that rule 514 has no
// algorithm for (DSA, PGP, SPKI, explicit curves) are carried unexamined.
import {
  anyElement,
  carried,
  choice,
  oneOrMore,
  optional,
  type Part,
  sequence,
  withText,
  zeroOrMore,
} from "../../xml/schema.js";
import { anyUri, base64, bigInteger, dateTimeText, id, string } from "../../xml/simple-types.js";
import { ds, dsig11, dsp } from "./namespaces.js";

const Id = optional(ds.attribute("Id", id, "unqualified"));
const uri = (name: string) => ds.attribute(name, anyUri, "unqualified");
const Algorithm = uri("Algorithm");
const foreign = anyElement(ds, "lax");
const mixed = (...parts: Part[]) => withText("mixed", sequence(...parts));

const Transform = ds.element(
  "Transform",
  mixed(zeroOrMore(choice("content", ds.local("XPath", string), foreign)), Algorithm),
);
const Transforms = ds.element("Transforms", sequence(oneOrMore(Transform)));

const Reference = ds.element(
  "Reference",
  sequence(
    optional(Transforms),
    ds.element("DigestMethod", mixed(zeroOrMore(foreign), Algorithm)),
    ds.element("DigestValue", base64),
    Id,
    optional(uri("URI")),
    optional(uri("Type")),
  ),
);

const SignedInfo = ds.element(
  "SignedInfo",
  sequence(
    ds.element("CanonicalizationMethod", mixed(zeroOrMore(anyElement(null, "strict")), Algorithm)),
    ds.element(
      "SignatureMethod",
      mixed(optional(ds.local("HMACOutputLength", bigInteger)), zeroOrMore(anyElement(ds, "strict")), Algorithm),
    ),
    oneOrMore(Reference),
    Id,
  ),
);

const RSAKeyValue = ds.element("RSAKeyValue", sequence(ds.local("Modulus", base64), ds.local("Exponent", base64)));

const x509Item = choice(
  "item",
  ds.local("X509IssuerSerial", sequence(ds.local("X509IssuerName", string), ds.local("X509SerialNumber", bigInteger))),
  ds.local("X509SKI", base64),
  ds.local("X509SubjectName", string),
  ds.local("X509Certificate", base64),
  ds.local("X509CRL", base64),
  foreign,
);

const keyItem = choice(
  "item",
  ds.element("KeyName", string),
  ds.element("KeyValue", mixed(choice("key", RSAKeyValue, ds.element("DSAKeyValue", carried()), foreign))),
  ds.element("RetrievalMethod", sequence(optional(Transforms), optional(uri("URI")), optional(uri("Type")))),
  ds.element("X509Data", sequence(oneOrMore(x509Item))),
  ds.element("PGPData", carried()),
  ds.element("SPKIData", carried()),
  ds.element("MgmtData", string),
  foreign,
);

const objectAttributes = [Id, optional(ds.attribute("MimeType", string, "unqualified")), optional(uri("Encoding"))];

export const Signature = ds.element(
  "Signature",
  carried(
    sequence(
      SignedInfo,
      ds.element("SignatureValue", withText(base64, sequence(Id))),
      optional(ds.element("KeyInfo", mixed(oneOrMore(keyItem), Id))),
      zeroOrMore(ds.element("Object", mixed(zeroOrMore(anyElement(null, "lax")), ...objectAttributes))),
      Id,
    ),
  ),
);

// These are reached only through a wildcard, which finds them in the catalogue.
ds.element("Manifest", sequence(oneOrMore(Reference), Id));
ds.element(
  "SignatureProperties",
  sequence(oneOrMore(ds.element("SignatureProperty", mixed(oneOrMore(foreign), uri("Target"), Id))), Id),
);
dsp.element(
  "ReplayProtect",
  sequence(
    dsp.local("timestamp", dateTimeText),
    dsp.local("nonce", withText(string, sequence(optional(uri("EncodingType"))))),
  ),
);
dsig11.element(
  "ECKeyValue",
  sequence(
    choice("curve", dsig11.local("NamedCurve", sequence(uri("URI"))), dsig11.local("ECParameters", carried())),
    dsig11.local("PublicKey", base64),
    Id,
  ),
);
dsig11.element("DEREncodedKeyValue", withText(base64, sequence(Id)));
dsig11.element("KeyInfoReference", sequence(uri("URI"), Id));
dsig11.element("X509Digest", withText(base64, sequence(Algorithm)));

// Documents written out in full, so that they owe nothing to the schema table or to the encoder.

export const NAMESPACES = [
  'xmlns:oadr="http://openadr.org/oadr-2.0b/2012/07"',
  'xmlns:ei="http://docs.oasis-open.org/ns/energyinterop/201110"',
  'xmlns:pyld="http://docs.oasis-open.org/ns/energyinterop/201110/payloads"',
  'xmlns:emix="http://docs.oasis-open.org/ns/emix/2011/06"',
  'xmlns:power="http://docs.oasis-open.org/ns/emix/2011/06/power"',
  'xmlns:scale="http://docs.oasis-open.org/ns/emix/2011/06/siscale"',
  'xmlns:xcal="urn:ietf:params:xml:ns:icalendar-2.0"',
  'xmlns:strm="urn:ietf:params:xml:ns:icalendar-2.0:stream"',
  'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"',
].join(" ");

/** The payload starts on line 4, when there is no signature. */
export function wrapped(payload: string, signature = ""): string {
  return `<?xml version="1.0" encoding="UTF-8"?>
<oadr:oadrPayload ${NAMESPACES}>${signature}
<oadr:oadrSignedObject oadr:Id="signed">
${payload}
</oadr:oadrSignedObject>
</oadr:oadrPayload>
`;
}

/** Replaces text that must be there, so that a test cannot pass on a document it failed to change. */
export function edit(document: string, from: string | RegExp, to: string): string {
  const edited = document.replace(from, () => to);
  if (edited === document) throw new Error(`The document has no ${from}.`);
  return edited;
}

export const POLL = '<oadr:oadrPoll ei:schemaVersion="2.0b"><ei:venID>site-17</ei:venID></oadr:oadrPoll>';

export const EVENT = wrapped(`<oadr:oadrDistributeEvent ei:schemaVersion="2.0b">
  <pyld:requestID>request-1</pyld:requestID>
  <ei:vtnID>vtn</ei:vtnID>
  <oadr:oadrEvent>
    <ei:eiEvent>
      <ei:eventDescriptor>
        <ei:eventID>heat-wave</ei:eventID>
        <ei:modificationNumber>3</ei:modificationNumber>
        <ei:priority>1</ei:priority>
        <ei:eiMarketContext><emix:marketContext>http://utility.example/peak</emix:marketContext></ei:eiMarketContext>
        <ei:createdDateTime>2030-07-01T09:30:00Z</ei:createdDateTime>
        <ei:eventStatus>far</ei:eventStatus>
        <ei:vtnComment>Kühlung &amp; Lüftung: 5 €</ei:vtnComment>
      </ei:eventDescriptor>
      <ei:eiActivePeriod>
        <xcal:properties>
          <xcal:dtstart><xcal:date-time>2030-07-01T16:00:00Z</xcal:date-time></xcal:dtstart>
          <xcal:duration><xcal:duration>PT1H</xcal:duration></xcal:duration>
        </xcal:properties>
        <xcal:components xsi:nil="true"/>
      </ei:eiActivePeriod>
      <ei:eiEventSignals>
        <ei:eiEventSignal>
          <strm:intervals>
            <ei:interval>
              <xcal:uid><xcal:text>0</xcal:text></xcal:uid>
              <ei:signalPayload><ei:payloadFloat><ei:value>12.5</ei:value></ei:payloadFloat></ei:signalPayload>
            </ei:interval>
          </strm:intervals>
          <ei:signalName>LOAD_DISPATCH</ei:signalName>
          <ei:signalType>setpoint</ei:signalType>
          <ei:signalID>signal-1</ei:signalID>
          <power:powerReal>
            <power:itemDescription>RealPower</power:itemDescription>
            <power:itemUnits>W</power:itemUnits>
            <scale:siScaleCode>k</scale:siScaleCode>
            <power:powerAttributes>
              <power:hertz>50</power:hertz><power:voltage>230</power:voltage><power:ac>true</power:ac>
            </power:powerAttributes>
          </power:powerReal>
        </ei:eiEventSignal>
      </ei:eiEventSignals>
      <ei:eiTarget><ei:venID>site-17</ei:venID></ei:eiTarget>
    </ei:eiEvent>
    <oadr:oadrResponseRequired>always</oadr:oadrResponseRequired>
  </oadr:oadrEvent>
</oadr:oadrDistributeEvent>`);

/** Every part of a signature that the table checks. The values are well-formed and sign nothing. */
export const SIGNATURE = `<Signature xmlns="http://www.w3.org/2000/09/xmldsig#" Id="signature"
    xmlns:dsig11="http://www.w3.org/2009/xmldsig11#"
    xmlns:dsp="http://openadr.org/oadr-2.0b/2012/07/xmldsig-properties">
  <SignedInfo>
    <CanonicalizationMethod Algorithm="http://www.w3.org/TR/2001/REC-xml-c14n-20010315"/>
    <SignatureMethod Algorithm="urn:example:method"><HMACOutputLength>256</HMACOutputLength></SignatureMethod>
    <Reference URI="#signed" Type="urn:example:type">
      <Transforms><Transform Algorithm="urn:example:transform"><XPath>/</XPath></Transform></Transforms>
      <DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/>
      <DigestValue>AAECAw==</DigestValue>
    </Reference>
  </SignedInfo>
  <SignatureValue Id="value">AAEC
    AwQF</SignatureValue>
  <KeyInfo>
    <KeyName>vtn</KeyName>
    <KeyValue><RSAKeyValue><Modulus>AAEC</Modulus><Exponent>AQAB</Exponent></RSAKeyValue></KeyValue>
    <KeyValue>
      <dsig11:ECKeyValue>
        <dsig11:NamedCurve URI="urn:oid:1.2.840.10045.3.1.7"/><dsig11:PublicKey>AAEC</dsig11:PublicKey>
      </dsig11:ECKeyValue>
    </KeyValue>
    <RetrievalMethod URI="#key"/>
    <X509Data>
      <X509IssuerSerial><X509IssuerName>CN=CA</X509IssuerName><X509SerialNumber>7</X509SerialNumber></X509IssuerSerial>
      <X509SKI>AAEC</X509SKI><X509SubjectName>CN=vtn</X509SubjectName>
      <X509Certificate>AAEC</X509Certificate><X509CRL>AAEC</X509CRL>
      <dsig11:X509Digest Algorithm="urn:example:digest">AAEC</dsig11:X509Digest>
    </X509Data>
    <MgmtData>none</MgmtData>
    <dsig11:DEREncodedKeyValue>AAEC</dsig11:DEREncodedKeyValue>
    <dsig11:KeyInfoReference URI="#key"/>
  </KeyInfo>
  <Object Id="properties" MimeType="text/xml">
    <SignatureProperties>
      <SignatureProperty Target="#signature">
        <dsp:ReplayProtect>
          <dsp:timestamp>2030-07-01T09:30:00Z</dsp:timestamp>
          <dsp:nonce EncodingType="urn:example:text">n-1</dsp:nonce>
        </dsp:ReplayProtect>
      </SignatureProperty>
    </SignatureProperties>
    <Manifest><Reference><DigestMethod Algorithm="urn:example:digest"/><DigestValue>AAEC</DigestValue></Reference></Manifest>
  </Object>
</Signature>`;

export const SIGNED_POLL = wrapped(POLL, SIGNATURE);

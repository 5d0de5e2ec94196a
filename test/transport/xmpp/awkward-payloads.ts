/** Well-formed, and each likely to be changed or cut short by a server or a parser. */
export const AWKWARD_PAYLOADS = [
  `<Z:p xmlns:Z="urn:z" xmlns:a_b='urn:a' a_b:type="Z:T"><a_b:q  ></a_b:q ><Z:r/></Z:p>`,
  "<p><![CDATA[</iq></message></iq ]]>after<![CDATA[</iq]]></p>",
  "<p>]]&gt; &#x41;&amp;&quot;' ></p>",
  "<p a='\r\n'>\r\n\r&#13;\t\r</p>",
  "<iq xmlns='urn:x'><iq>1</iq><iq/><iqx></iqx><message></message></iq>",
  "<c:iq xmlns:c='jabber:client'><c:iq></c:iq></c:iq>",
  `<p a='">' b="'/>" c='&lt;/iq>'/>`,
  "<p é='東京'>€😀\u2028\u0085😀</p>",
  "\n  <p/>\n",
  // The server checks what looks like OpenADR with a parser of its own.
  `\n<o:oadrPayload xmlns:o="urn:o" a='>'><o:q>é &amp; €</o:q></o:oadrPayload> `,
  "<oadrPayload xmlns='urn:o'><iq>1</iq><message></message></oadrPayload>",
  "<oadrPayload><![CDATA[</iq></message>]]></oadrPayload>",
];

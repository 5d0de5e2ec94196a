// Decodes what its parent sends, and answers with the outcome. Any error but an XmlError ends the process.
import { decodePayload } from "../../dist/protocol/codec.js";
import { XmlError } from "../../dist/xml/error.js";

process.on("message", ({ bytes, strict }) => {
  try {
    process.send({ kind: decodePayload(bytes, { strict }).payload.kind });
  } catch (error) {
    if (!(error instanceof XmlError)) throw error;
    process.send({ refusal: error.message });
  }
});

import type { ServerResponse } from "node:http";
import type { FastifyInstance } from "fastify";
import { z } from "zod";
import { TRANSPORTS } from "../device/bundle.js";
import { readCertificate } from "../pki/certificate-file.js";
import { OadrError } from "../protocol/errors.js";
import { parseInput } from "../protocol/input.js";
import { checkLoginName } from "../vtn/names.js";
import type { Vtn } from "../vtn/vtn.js";
import type { Backend } from "./backend.js";

/** A reader that falls this far behind is cut off, so that it cannot fill the VTN's memory. */
const LONGEST_BACKLOG = 32 * 1024 * 1024;

const outOfBand = z
  .strictObject({ reportOnly: z.boolean(), profile: z.enum(["2.0a", "2.0b"]), pushUrl: z.string() })
  .partial()
  .optional();
const enrolment = z.strictObject({
  outOfBand,
  venID: z.string(),
  fingerprint: z.string(),
  commonName: z.string().optional(),
  expiresAt: z.iso.datetime({ offset: true }).optional(),
});
const issue = z.strictObject({
  venID: z.string(),
  key: z.enum(["ecc", "rsa"]).default("ecc"),
  transport: z.enum(TRANSPORTS).optional(),
  outOfBand,
});
const approval = z.strictObject({ which: z.string(), venID: z.string().optional(), outOfBand });

type ForVen = { Params: { venID: string } };

export function venRoutes(app: FastifyInstance, { vtn, issueBundle }: Backend): void {
  app.get("/vens", () => ({ vens: vtn.vens(), pending: vtn.pendingVens() }));
  app.get<ForVen>("/vens/:venID", ({ params }) => vtn.ven(params.venID));

  app.post("/vens", async ({ body }, reply) => reply.code(201).send(await vtn.addVen(parseInput(enrolment, body))));
  app.post("/bundles", async ({ body }, reply) => {
    const { key, transport, ...request } = parseInput(issue, body);
    const { venID } = request;
    checkLoginName(venID);
    const bundle = await issueBundle(venID, key);
    const { http } = bundle.settings;
    if (transport && transport !== "xmpp" && !http) {
      throw new OadrError("invalid", "This VTN does not serve HTTP. See `http` in oadr.json.");
    }
    const pushUrl = request.outOfBand?.pushUrl;
    const settings = {
      ...bundle.settings,
      transport: pushUrl === undefined ? transport : "http-push",
      http: http && pushUrl !== undefined ? { ...http, push: { url: pushUrl } } : http,
      outOfBand: request.outOfBand && true,
      reportOnly: request.outOfBand?.reportOnly,
    };
    const { keyType: _, ...facts } = readCertificate(bundle.cert);
    return reply.code(201).send({ ven: await vtn.addVen({ ...request, ...facts }), bundle: { ...bundle, settings } });
  });
  app.post("/approvals", async ({ body }, reply) => {
    const { which, venID, outOfBand } = parseInput(approval, body);
    return reply.code(201).send(await vtn.approveVen(which, venID, outOfBand));
  });

  app.delete<ForVen>("/vens/:venID", async ({ params }) => {
    await vtn.removeVen(params.venID);
    return { venID: params.venID, removed: true };
  });
  app.post<ForVen>("/vens/:venID/reregistration", async ({ params }) => {
    await vtn.requestReregistration(params.venID);
    return vtn.ven(params.venID);
  });
  app.delete<ForVen>("/vens/:venID/registration", async ({ params }) => {
    await vtn.cancelRegistration(params.venID);
    return vtn.ven(params.venID);
  });

  app.get<ForVen>("/vens/:venID/trace", ({ params }, reply) => {
    const { venID } = vtn.ven(params.venID);
    streamTrace(vtn, venID, reply.hijack().raw);
  });
}

function streamTrace(vtn: Vtn, venID: string, response: ServerResponse): void {
  response.writeHead(200, { "content-type": "application/x-ndjson" }).flushHeaders();
  const unsubscribe = vtn.on("trace", (entry) => {
    if (response.writableLength > LONGEST_BACKLOG) response.destroy();
    else if (entry.venID === venID) response.write(`${JSON.stringify(entry)}\n`);
  });
  response.on("close", unsubscribe);
}

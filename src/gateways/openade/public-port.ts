// The routes that customers and third parties reach. No operator's token opens anything here.
import type { IncomingMessage } from "node:http";
import type { Access } from "../../api/access.js";
import { messageOf, OadrError } from "../../protocol/errors.js";
import { type Answer, HttpsPort, type PortOptions } from "../https-port.js";
import { type OpenAde, PATHS } from "./context.js";
import { answer, ask, home, openLink, signIn, signOut, withdrawOwn } from "./customer-routes.js";
import { documentSchema } from "./document.js";
import { redirect } from "./html.js";
import { refusalPage } from "./pages.js";
import { exchange, initiate, ownConsent, refusalForParty } from "./third-party-routes.js";
import { Refusal, type Visit } from "./visit.js";

const LARGEST_FORM = 64 * 1024;

type Handler = (gateway: OpenAde, visit: Visit) => Promise<Answer>;
type Routes = Map<string, Partial<Record<string, Handler>>>;

const toHome = { GET: async () => redirect(PATHS.home) };

const FOR_CUSTOMERS: Routes = new Map(
  Object.entries({
    "/": toHome,
    "/openade": toHome,
    [PATHS.home]: { GET: home },
    [PATHS.signIn]: { GET: openLink, POST: signIn },
    [PATHS.signOut]: { POST: signOut },
    [PATHS.authorize]: { GET: ask, POST: answer },
    [PATHS.withdraw]: { POST: withdrawOwn },
  }),
);

const FOR_PARTIES: Routes = new Map(
  Object.entries({
    [PATHS.initiate]: { POST: initiate },
    [PATHS.token]: { POST: exchange },
    [PATHS.consent]: { GET: ownConsent, DELETE: ownConsent },
    [PATHS.schema]: { GET: async () => ({ status: 200, type: "application/xml", body: documentSchema() }) },
  }),
);

export class PublicPort extends HttpsPort {
  private constructor(
    private readonly gateway: OpenAde,
    private readonly access: Pick<Access, "audited">,
  ) {
    super();
  }

  static async start(gateway: OpenAde, options: PortOptions, access: Pick<Access, "audited">): Promise<PublicPort> {
    const port = new PublicPort(gateway, access);
    await port.open(options, "customers and third parties");
    return port;
  }

  protected async answer(request: IncomingMessage): Promise<Answer> {
    const { gateway } = this;
    const [, path = "", query] = /^([^?]*)(.*)$/s.exec(request.url ?? "") ?? [];
    const method = request.method === "HEAD" ? "GET" : (request.method ?? "");
    const refuse = (refusal: Refusal): Answer =>
      FOR_PARTIES.has(path) ? refusalForParty(refusal) : refusalPage(gateway, refusal);
    const handlers = FOR_PARTIES.get(path) ?? FOR_CUSTOMERS.get(path);
    if (!handlers) return refuse(new Refusal(404, "There is no such page."));
    const handle = handlers[method];
    if (!handle) {
      const allow = Object.keys(handlers).join(", ");
      const refused = refuse(new Refusal(405, `This address takes only ${allow}.`));
      return { ...refused, headers: { ...refused.headers, allow } };
    }
    try {
      const address = request.socket.remoteAddress ?? "";
      const visit: Visit = {
        method,
        path,
        query: new URLSearchParams(query),
        form: await formOf(request),
        headers: request.headers,
        audited: (entry, body, work) => this.access.audited({ ...entry, address, path }, body, work),
      };
      if (this.isStopping) throw new OadrError("unavailable", "The VTN is stopping.");
      await gateway.store.sharing?.catchUp();
      return await this.underWay.track(handle(gateway, visit));
    } catch (error) {
      if (error instanceof Refusal) return refuse(error);
      if (!(error instanceof OadrError) && !request.errored)
        gateway.log.error({ err: error }, `A request to ${path} failed: ${messageOf(error)}`);
      return refuse(new Refusal(503, "That cannot be done just now. Please try again.", "temporarily_unavailable"));
    }
  }
}

/** Any other body would be outside a signature, so it is refused and not passed over. */
async function formOf(request: IncomingMessage): Promise<URLSearchParams> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size <= LARGEST_FORM) chunks.push(chunk);
  }
  if (size > LARGEST_FORM) throw new Refusal(413, "The request is larger than 64 kB.");
  if (size > 0 && !/^application\/x-www-form-urlencoded *(;|$)/i.test(request.headers["content-type"] ?? ""))
    throw new Refusal(400, "Expected a body of the type application/x-www-form-urlencoded.");
  return new URLSearchParams(Buffer.concat(chunks).toString());
}

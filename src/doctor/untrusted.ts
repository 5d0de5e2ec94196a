// A server does not tell which roots it trusts, so old ones show only in whom it has refused.
import { z } from "zod";
import { LARGEST_PAGE } from "../api/paging.js";
import type { Home } from "../server/home.js";
import { askApi } from "./ask-api.js";
import { about, type Finding, ok, skipped, type Verdict, warning } from "./finding.js";

/** The words of both XMPP servers' modules, and of the HTTP port. */
const UNTRUSTED = "certificate is not trusted";

const refusals = z.object({
  refused: z.array(z.object({ venID: z.string().optional(), reason: z.string(), at: z.string() })),
});
const contact = z.object({ online: z.boolean(), lastContact: z.string().optional() });

/** Asks a running VTN for an enrolled VEN that is shut out for its authority. */
export async function examineUntrusted(home: Home, limit: number): Promise<Finding[]> {
  return about("VTN", { "refused VENs": await judge(home, limit) });
}

async function judge(home: Home, limit: number): Promise<Verdict> {
  const page = await askApi(home, `/v1/refusals?limit=${LARGEST_PAGE}`, refusals, limit);
  if (page instanceof Error) return skipped("The VTN does not list its refusals.");
  for (const { venID, reason, at } of page.refused) {
    if (venID === undefined || !reason.includes(UNTRUSTED)) continue;
    // A refusal stays listed after its cause has been mended.
    const ven = await askApi(home, `/v1/vens/${encodeURIComponent(venID)}`, contact, limit);
    const name = JSON.stringify(venID);
    if (ven instanceof Error) {
      if (ven.cause instanceof z.ZodError) continue; // It has been removed.
      return skipped(`The VTN does not answer about ${name}. ${ven.message}`);
    }
    if (ven.online || Date.parse(ven.lastContact ?? "") > Date.parse(at)) continue;
    return warning(`${name} was refused at ${at}, and has not come in since. ${reason}`, cureFor(home));
  }
  return ok("No enrolled VEN is known to be shut out for its authority.");
}

function cureFor({ config }: Home): string {
  const roots = "Its root has to be in certificates.roots, and its intermediates there or on the device.";
  const copy =
    "If they are, the XMPP server has older roots: repeat `oadr prosody --write DIR` or `oadr ejabberd --write DIR`, and reload it.";
  return [roots, ...(config.xmpp.server === "external" ? [copy] : []), "`oadr ven list` shows any others."].join(" ");
}

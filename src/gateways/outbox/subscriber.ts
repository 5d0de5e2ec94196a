// Whom the outbox sends to. Only oadr.json gives an address: no message and no peer can.
import { isIPv4 } from "node:net";
import { z } from "zod";
import { SECOND } from "../../protocol/time.js";

const path = z.string().trim().min(1);

const url = z
  .url({ protocol: /^https?$/, error: "Expected an address that starts with https://", abort: true })
  .refine((text) => {
    const { username, password } = new URL(text);
    return username === "" && password === "";
  }, "Expected an address with no user or password in it. Use tokenFile, or cert and key");

const isPlain = (address: string): boolean => URL.canParse(address) && new URL(address).protocol === "http:";

/** Of names only "localhost" counts, since a resolver may send any other elsewhere. */
function staysHere(address: string): boolean {
  const { hostname } = new URL(address);
  return hostname === "localhost" || hostname === "[::1]" || (isIPv4(hostname) && hostname.startsWith("127."));
}

/** A gateway adds its own keys with `extend`, which keeps the checks. docs/outbox.md describes each key. */
export const subscriberFields = z
  .strictObject({
    name: z.string().regex(/^\w[\w.-]{0,63}$/, "Expected a name of up to 64 letters, digits and . _ -"),
    url,
    allowPlainText: z.boolean().optional(),
    ca: path.optional(),
    cert: path.optional(),
    key: path.optional(),
    passphraseFile: path.optional(),
    tokenFile: path.optional(),
    timeoutSeconds: z.number().min(1).max(600).default(30),
  })
  .refine((given) => !isPlain(given.url) || staysHere(given.url) || given.allowPlainText, {
    path: ["url"],
    error: "Expected https://, since messages and the token would cross the network unencrypted. Or set allowPlainText",
  })
  .refine(({ url, ca, cert }) => !(isPlain(url) && (ca ?? cert)), {
    path: ["url"],
    error: "Expected https://, since ca and cert have no effect without it",
  })
  .refine(({ cert, key, passphraseFile }) => cert ?? !(key ?? passphraseFile), {
    path: ["cert"],
    error: "Expected the certificate that goes with the key",
  });

export type SubscriberSettings = z.output<typeof subscriberFields>;

export interface Subscriber {
  /** GATEWAY/NAME. */
  name: string;
  url: URL;
  /** For a whole exchange, in milliseconds. */
  timeout: number;
  /** PEM text. Without it, Node's own roots are trusted. */
  ca?: string;
  cert?: string;
  key?: string;
  token?: string;
}

/** With none of its files, which is enough for an outbox that is never started. */
export function subscriberOf(gateway: string, { name, url, timeoutSeconds }: SubscriberSettings): Subscriber {
  return { name: `${gateway}/${name}`, url: new URL(url), timeout: timeoutSeconds * SECOND };
}

/** A query may hold a key, so nobody is shown it. */
export const addressOf = ({ url }: Subscriber): string => url.origin + url.pathname;
